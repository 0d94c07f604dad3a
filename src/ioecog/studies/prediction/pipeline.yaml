# `ioecog init --study prediction` writes this as dvc.yaml. An upgrade keeps the stages that you add.
stages:
  # Writes a hash of the code that each stage imports, so that only changed code reruns a stage.
  fingerprint:
    cmd: ioecog stage --study prediction fingerprint
    always_changed: true
    outs: [data/code]
    meta: {template: DIGEST}

  check_params:
    cmd: ioecog stage --study prediction check_params
    deps: [params.yaml, data/code/check_params]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage --study prediction demo_data
    params: [seed, data.source, demo_data]
    deps: [data/params.ok, data/code/demo_data]
    outs: [data/demo]

  # Notes each file that ingest may read. If a stage of yours writes them, add its output to deps.
  source:
    cmd: ioecog stage --study prediction source
    always_changed: true
    deps: [data/params.ok, data/demo, data/code/source]
    outs: [data/source.tsv]

  ingest:
    cmd: ioecog stage --study prediction ingest
    params: [seed, ingest, labels, periods, images, alarms.votes]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  synthesise:
    cmd: ioecog stage --study prediction synthesise
    params: [seed, gan, screening]
    deps: [data/ingested, data/code/synthesise]
    outs: [data/synthetic]

  classify:
    cmd: ioecog stage --study prediction classify
    params: [seed, cesp]
    deps: [data/ingested, data/synthetic, data/code/classify]
    outs: [data/predictions]

  transfer:
    cmd: ioecog stage --study prediction transfer
    params: [seed, transfer]
    deps: [data/ingested, data/synthetic, data/code/transfer]
    outs: [data/transfer]

  report:
    cmd: ioecog stage --study prediction report
    deps:
      - params.yaml
      - data/ingested
      - data/synthetic
      - data/predictions
      - data/transfer
      - data/code/report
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
      - data/code/register
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
