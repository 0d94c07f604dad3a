# `ioecog init --study translation` writes this as dvc.yaml. src/ioecog links to the package.
stages:
  check_params:
    cmd: ioecog stage --study translation check_params
    deps: [params.yaml]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study translation demo_data
    params: [seed, data.source, demo_data]
    deps:
      - data/params.ok
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/studies/translation/simulation.py
      - src/ioecog/recordings/simulation.py
      - src/ioecog/recordings/simulated_bids.py
    outs: [data/demo]

  ingest:
    cmd: ioecog stage --study translation ingest
    params: [ingest]
    deps:
      - data/params.ok
      - ${data.source}
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/recordings
      - src/ioecog/studies/common.py
      - src/ioecog/studies/translation/dataset.py
      - src/ioecog/studies/translation/template.py
    outs: [data/ingested]

  cross_validate:
    cmd: ioecog stage --study translation cross_validate
    params: [seed, matching, translator, evaluate]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/studies/translation/protocol.py
      - src/ioecog/studies/translation/params.py
      - src/ioecog/features/descriptors.py
      - src/ioecog/studies/translation/matching.py
      - src/ioecog/studies/translation/template.py
      - src/ioecog/studies/translation/representation.py
      - src/ioecog/studies/translation/networks.py
      - src/ioecog/studies/translation/fitting.py
      - src/ioecog/studies/translation/translator.py
      - src/ioecog/studies/translation/baselines.py
      - src/ioecog/studies/translation/measures.py
      - src/ioecog/studies/translation/perturbation.py
      - src/ioecog/learning
    outs: [data/results]

  train:
    cmd: ioecog stage --study translation train
    params: [seed, ingest, matching, translator]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/studies/translation/protocol.py
      - src/ioecog/studies/translation/params.py
      - src/ioecog/features/descriptors.py
      - src/ioecog/studies/translation/matching.py
      - src/ioecog/studies/translation/template.py
      - src/ioecog/studies/translation/representation.py
      - src/ioecog/studies/translation/networks.py
      - src/ioecog/studies/translation/fitting.py
      - src/ioecog/studies/translation/translator.py
      - src/ioecog/studies/translation/measures.py
      - src/ioecog/learning
    outs: [models/translator, data/training]

  report:
    cmd: ioecog stage --study translation report
    deps:
      - params.yaml
      - data/ingested
      - data/results
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/studies/translation/report.py
      - src/ioecog/studies/common.py
      - src/ioecog/report
      - src/ioecog/evaluation
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study translation register
    params: [project]
    deps:
      - data/ingested
      - data/results
      - data/training
      - models/translator
      - reports/metrics.json
      - reports/figures
      - src/ioecog/__init__.py
      - src/ioecog/studies/translation/stages.py
      - src/ioecog/studies/translation/registration.py
      - src/ioecog/studies/translation/pyfunc.py
      - src/ioecog/studies/common.py
      - src/ioecog/tracking
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
