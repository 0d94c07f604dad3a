stages:
  ingest:
    cmd: ioecog stage --study translation ingest
    params: [ingest]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  cross_validate:
    cmd: ioecog stage --study translation cross_validate
    params: [seed, matching, translator, evaluate]
    deps: [data/ingested, data/code/cross_validate]
    outs: [data/results]

  train:
    cmd: ioecog stage --study translation train
    params: [seed, ingest, matching, translator]
    deps: [data/ingested, data/code/train]
    outs: [models/translator, data/training]

  report:
    cmd: ioecog stage --study translation report
    deps: [params.yaml, data/ingested, data/results, data/code/report]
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
      - data/code/register
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own store.
      - reports/registry.json: {cache: false, persist: true}
