stages:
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
