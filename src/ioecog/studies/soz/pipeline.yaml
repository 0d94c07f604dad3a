# `ioecog init --study soz` writes this as dvc.yaml. An upgrade keeps the stages that you add.
stages:
  # Writes a hash of the code that each stage imports, so that only changed code reruns a stage.
  fingerprint:
    cmd: ioecog stage --study soz fingerprint
    always_changed: true
    outs: [data/code]
    meta: {template: DIGEST}

  check_params:
    cmd: ioecog stage --study soz check_params
    deps: [params.yaml, data/code/check_params]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study soz demo_data
    params: [seed, data.source, demo_data]
    deps: [data/params.ok, data/code/demo_data]
    outs: [data/demo]

  # Notes each file that ingest may read. If a stage of yours writes them, add its output to deps.
  source:
    cmd: ioecog stage --study soz source
    always_changed: true
    deps: [data/params.ok, data/demo, data/code/source]
    outs: [data/source.tsv]

  ingest:
    cmd: ioecog stage --study soz ingest
    params: [seed, ingest, labels, experiments.folds]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  biomarkers:
    cmd: ioecog stage --study soz biomarkers
    params: [biomarkers]
    deps: [data/ingested, data/code/biomarkers]
    outs: [data/biomarkers]

  autoencoder:
    cmd: ioecog stage --study soz autoencoder
    params: [seed, autoencoder]
    deps: [data/ingested, data/code/autoencoder]
    outs: [data/learned, models/autoencoders]

  experiments:
    cmd: ioecog stage --study soz experiments
    params: [seed, experiments]
    deps: [data/ingested, data/biomarkers, data/learned, data/code/experiments]
    outs: [data/results]

  report:
    cmd: ioecog stage --study soz report
    deps: [params.yaml, data/ingested, data/results, data/code/report]
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study soz register
    params: [project]
    deps: [data/ingested, data/learned, reports/metrics.json, reports/figures, data/code/register]
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
