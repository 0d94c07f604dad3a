# `ioecog init --study detection` writes this as dvc.yaml. An upgrade keeps the stages that you add.
stages:
  # Writes a hash of the code that each stage imports, so that only changed code reruns a stage.
  fingerprint:
    cmd: ioecog stage --study detection fingerprint
    always_changed: true
    outs: [data/code]
    meta: {template: DIGEST}

  check_params:
    cmd: ioecog stage --study detection check_params
    deps: [params.yaml, data/code/check_params]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study detection demo_data
    params: [seed, data.source, demo_data]
    deps: [data/params.ok, data/code/demo_data]
    outs: [data/demo]

  # Notes each file that ingest may read. If a stage of yours writes them, add its output to deps.
  source:
    cmd: ioecog stage --study detection source
    always_changed: true
    deps: [data/params.ok, data/demo, data/code/source]
    outs: [data/source.tsv]

  ingest:
    cmd: ioecog stage --study detection ingest
    params: [seed, ingest, labels]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  cross_validate:
    cmd: ioecog stage --study detection cross_validate
    params: [seed, folds, gan, forest, lstm]
    deps: [data/ingested, data/code/cross_validate]
    outs: [data/results]

  report:
    cmd: ioecog stage --study detection report
    deps: [params.yaml, data/ingested, data/results, data/code/report]
    outs: [reports/report.html, reports/evaluation, reports/figures]
    metrics:
      - reports/metrics.json: {cache: false}

  register:
    cmd: ioecog stage --study detection register
    params: [project]
    deps: [data/ingested, data/results, reports/metrics.json, reports/figures, data/code/register]
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
