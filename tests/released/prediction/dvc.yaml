# `ioecog init --study prediction` writes this as dvc.yaml. src/ioecog links to the package.
stages:
  check_params:
    cmd: ioecog stage --study prediction check_params
    deps: [params.yaml]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study prediction demo_data
    params: [seed, data.source, demo_data]
    deps:
      - data/params.ok
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/prediction/simulation.py
      - src/ioecog/recordings/simulation.py
      - src/ioecog/recordings/simulated_bids.py
      - src/ioecog/studies/scalp_simulation.py
    outs: [data/demo]

  ingest:
    cmd: ioecog stage --study prediction ingest
    params: [seed, ingest, labels, periods, images, alarms.votes]
    deps:
      - data/params.ok
      - ${data.source}
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/recordings
      - src/ioecog/studies/common.py
      - src/ioecog/studies/prediction/dataset.py
      - src/ioecog/studies/prediction/planning.py
      - src/ioecog/studies/prediction/folds.py
      - src/ioecog/studies/prediction/periods.py
      - src/ioecog/studies/prediction/images.py
      - src/ioecog/studies/seizures.py
    outs: [data/ingested]

  synthesise:
    cmd: ioecog stage --study prediction synthesise
    params: [seed, gan, screening]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/prediction/dcgan.py
      - src/ioecog/studies/prediction/training.py
      - src/ioecog/studies/prediction/folds.py
      - src/ioecog/learning
      - src/ioecog/evaluation/screening.py
    outs: [data/synthetic]

  classify:
    cmd: ioecog stage --study prediction classify
    params: [seed, cesp]
    deps:
      - data/ingested
      - data/synthetic
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/prediction/cesp.py
      - src/ioecog/studies/prediction/training.py
      - src/ioecog/studies/prediction/folds.py
      - src/ioecog/learning
    outs: [data/predictions]

  transfer:
    cmd: ioecog stage --study prediction transfer
    params: [seed, transfer]
    deps:
      - data/ingested
      - data/synthetic
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/prediction/transfer.py
      - src/ioecog/studies/prediction/training.py
      - src/ioecog/studies/prediction/folds.py
      - src/ioecog/learning
    outs: [data/transfer]

  report:
    cmd: ioecog stage --study prediction report
    deps:
      - params.yaml
      - data/ingested
      - data/synthetic
      - data/predictions
      - data/transfer
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/prediction/scores.py
      - src/ioecog/studies/prediction/alarms.py
      - src/ioecog/studies/prediction/folds.py
      - src/ioecog/studies/prediction/report.py
      - src/ioecog/studies/common.py
      - src/ioecog/report
      - src/ioecog/evaluation
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study prediction register
    params: [project]
    deps:
      - data/ingested
      - data/synthetic
      - data/predictions
      - data/transfer
      - reports/metrics.json
      - reports/figures
      - src/ioecog/__init__.py
      - src/ioecog/studies/prediction/stages.py
      - src/ioecog/studies/common.py
      - src/ioecog/tracking
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
