# `ioecog init --study detection` writes this as dvc.yaml. src/ioecog links to the package.
stages:
  check_params:
    cmd: ioecog stage --study detection check_params
    deps: [params.yaml]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study detection demo_data
    params: [seed, data.source, demo_data]
    deps:
      - data/params.ok
      - src/ioecog/__init__.py
      - src/ioecog/studies/detection/stages.py
      - src/ioecog/studies/detection/simulation.py
      - src/ioecog/recordings/simulation.py
      - src/ioecog/recordings/simulated_bids.py
      - src/ioecog/studies/scalp_simulation.py
    outs: [data/demo]

  ingest:
    cmd: ioecog stage --study detection ingest
    params: [seed, ingest, labels]
    deps:
      - data/params.ok
      - ${data.source}
      - src/ioecog/__init__.py
      - src/ioecog/studies/detection/stages.py
      - src/ioecog/recordings
      - src/ioecog/studies/common.py
      - src/ioecog/studies/detection/dataset.py
      - src/ioecog/studies/detection/features.py
      - src/ioecog/studies/seizures.py
    outs: [data/ingested]

  cross_validate:
    cmd: ioecog stage --study detection cross_validate
    params: [seed, folds, gan, forest, lstm]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/detection/stages.py
      - src/ioecog/studies/detection/folds.py
      - src/ioecog/studies/detection/gans.py
      - src/ioecog/studies/detection/classifiers.py
      - src/ioecog/learning
      - src/ioecog/evaluation
    outs: [data/results]

  report:
    cmd: ioecog stage --study detection report
    deps:
      - params.yaml
      - data/ingested
      - data/results
      - src/ioecog/__init__.py
      - src/ioecog/studies/detection/stages.py
      - src/ioecog/studies/detection/report.py
      - src/ioecog/studies/common.py
      - src/ioecog/report
      - src/ioecog/evaluation
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study detection register
    params: [project]
    deps:
      - data/ingested
      - data/results
      - reports/metrics.json
      - reports/figures
      - src/ioecog/__init__.py
      - src/ioecog/studies/detection/stages.py
      - src/ioecog/studies/common.py
      - src/ioecog/tracking
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
