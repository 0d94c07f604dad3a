# `ioecog init --study soz` writes this as dvc.yaml. src/ioecog links to the package.
stages:
  check_params:
    cmd: ioecog stage --study soz check_params
    deps: [params.yaml]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study soz demo_data
    params: [seed, data.source, demo_data]
    deps:
      - data/params.ok
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/studies/soz/simulation.py
      - src/ioecog/recordings/simulation.py
      - src/ioecog/recordings/simulated_bids.py
    outs: [data/demo]

  ingest:
    cmd: ioecog stage --study soz ingest
    params: [seed, ingest, labels, experiments.folds]
    deps:
      - data/params.ok
      - ${data.source}
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/recordings
      - src/ioecog/studies/common.py
      - src/ioecog/studies/soz/labelling.py
    outs: [data/ingested]

  biomarkers:
    cmd: ioecog stage --study soz biomarkers
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/features
    outs: [data/biomarkers]

  autoencoder:
    cmd: ioecog stage --study soz autoencoder
    params: [seed, autoencoder]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/features/autoencoder.py
      - src/ioecog/learning
    outs: [data/learned, models/autoencoders]

  experiments:
    cmd: ioecog stage --study soz experiments
    params: [seed, experiments]
    deps:
      - data/ingested
      - data/biomarkers
      - data/learned
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/studies/soz/experiments.py
      - src/ioecog/studies/soz/bayes.py
      - src/ioecog/evaluation
      - src/ioecog/features/biomarkers.py
    outs: [data/results]

  report:
    cmd: ioecog stage --study soz report
    deps:
      - params.yaml
      - data/ingested
      - data/results
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/studies/soz/report.py
      - src/ioecog/studies/common.py
      - src/ioecog/report
      - src/ioecog/evaluation
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study soz register
    params: [project]
    deps:
      - data/ingested
      - data/learned
      - reports/metrics.json
      - reports/figures
      - src/ioecog/__init__.py
      - src/ioecog/studies/soz/stages.py
      - src/ioecog/studies/common.py
      - src/ioecog/tracking
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
