stages:
  ingest:
    cmd: ioecog stage --study detection ingest
    params: [seed, ingest, labels, waveforms.model, waveforms.windows]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  cross_validate:
    cmd: ioecog stage --study detection cross_validate
    params: [seed, folds, gan, waveforms, partners, forest, lstm]
    deps: [data/ingested, data/partners.json, data/code/cross_validate]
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
