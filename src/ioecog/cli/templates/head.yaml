# `ioecog initSTUDY` writes this as dvc.yaml. An upgrade keeps the stages that you add.
stages:
  # Writes a hash of the code that each stage imports, so that only changed code reruns a stage.
  # It also notes which version each partner is.
  fingerprint:
    cmd: ioecog stageSTUDY fingerprint
    always_changed: true
    outs: [data/code, data/partners.json]
    meta: {template: DIGEST}

  check_params:
    cmd: ioecog stageSTUDY check_params
    deps: [params.yaml, data/code/check_params]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stageSTUDY demo_data
    params: [seed, data.source, demo_data]
    deps: [data/params.ok, data/code/demo_data]
    outs: [data/demo]

  # Notes each file that ingest may read. If a stage of yours writes them, add its output to deps.
  source:
    cmd: ioecog stageSTUDY source
    always_changed: true
    deps: [data/params.ok, data/demo, data/code/source]
    outs: [data/source.tsv]
