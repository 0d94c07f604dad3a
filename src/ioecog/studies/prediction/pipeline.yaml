stages:
  ingest:
    cmd: ioecog stage --study prediction ingest
    params: [seed, ingest, labels, periods, images, alarms.votes, waveforms.model, waveforms.windows]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  synthesise:
    cmd: ioecog stage --study prediction synthesise
    params: [seed, gan, screening, images, waveforms]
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
