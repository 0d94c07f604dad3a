# `ioecog init` writes this as dvc.yaml. An upgrade keeps the stages that you add.
stages:
  # Writes a hash of the code that each stage imports, so that only changed code reruns a stage.
  # It also notes which version each partner is.
  fingerprint:
    cmd: ioecog stage fingerprint
    always_changed: true
    outs: [data/code, data/partners.json]
    meta: {template: t90d73dfd22fe}

  check_params:
    cmd: ioecog stage check_params
    deps: [params.yaml, data/code/check_params]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage demo_data
    params: [seed, data.source, demo_data]
    deps: [data/params.ok, data/code/demo_data]
    outs: [data/demo]

  # Notes each file that ingest may read. If a stage of yours writes them, add its output to deps.
  source:
    cmd: ioecog stage source
    always_changed: true
    deps: [data/params.ok, data/demo, data/code/source]
    outs: [data/source.tsv]

  ingest:
    cmd: ioecog stage ingest
    params: [seed, ingest]
    deps: [data/params.ok, data/demo, data/source.tsv, data/code/ingest]
    outs: [data/ingested]

  qc:
    cmd: ioecog stage qc
    params: [qc]
    deps: [data/ingested, data/code/qc]
    outs: [data/clean, reports/quality]

  features:
    cmd: ioecog stage features
    params: [seed, features]
    deps: [data/clean, data/code/features]
    outs: [data/features]

  cluster:
    cmd: ioecog stage cluster
    params: [seed, cluster, features.set]
    deps: [data/clean, data/features, data/code/cluster]
    outs: [data/clusters, models/clustering]

  base:
    matrix:
      model: ${train_gan.models}
    cmd: ioecog stage base ${item.model}
    params: [seed, train_gan.device, train_gan.checks, "train_gan.${item.model}"]
    deps: [data/clean, data/code/base, "data/code/model-${item.model}"]
    outs:
      - models/base/${item.model}
      - reports/training/${item.model}-base.csv

  train_gan:
    matrix:
      model: ${train_gan.models}
      cluster: ${cluster.ids}
    cmd: ioecog stage train_gan ${item.model} ${item.cluster}
    params:
      - seed
      - train_gan.device
      - train_gan.checks
      - train_gan.adapt_share
      - train_gan.${item.model}
    deps:
      - data/clean
      - data/clusters
      - models/clustering
      - models/base/${item.model}
      - data/code/train_gan
      - data/code/model-${item.model}
    outs:
      - models/${item.model}/cluster-${item.cluster}
      - reports/training/${item.model}-${item.cluster}.csv

  generate:
    cmd: ioecog stage generate
    params:
      - seed
      - generate
      - evaluate.windows
      - evaluate.classifier_windows
      - partners.windows
      - train_gan.models
      - cluster.ids
      - features
    deps: [data/clean, data/clusters, models, data/code/generate]
    outs: [data/synthetic]

  partners:
    cmd: ioecog stage partners
    params: [seed, partners]
    deps: [data/clean, data/partners.json, data/code/partners]
    outs: [data/partners]

  classifier:
    cmd: ioecog stage classifier
    params: [seed, ingest, qc, features, cluster.ids, tissue]
    deps:
      - data/ingested
      - data/clean
      - data/features
      - data/clusters
      - data/synthetic
      - models/clustering
      - data/partners
      - data/code/classifier
    outs: [classifier, reports/tissue]

  evaluate:
    cmd: ioecog stage evaluate
    params: [seed, evaluate, qc, features, cluster.ids]
    deps:
      - data/clean
      - data/features
      - data/clusters
      - data/synthetic
      - models/clustering
      - models
      - classifier
      - data/partners
      - data/code/evaluate
    outs: [reports/evaluation]
    metrics:
      - reports/metrics.json: {cache: false}

  learning_curve:
    cmd: ioecog stage learning_curve
    params:
      - seed
      - learning_curve
      - train_gan.device
      - train_gan.${learning_curve.model}
      - generate.windows
      - features
      - evaluate.bootstrap
    deps: [data/clean, data/features, data/clusters, data/code/learning_curve]
    outs: [reports/learning_curve]

  report:
    cmd: ioecog stage report
    deps:
      - params.yaml
      - data/ingested
      - data/clean
      - data/clusters
      - data/synthetic
      - models/clustering
      - reports/training
      - reports/evaluation
      - reports/learning_curve
      - reports/tissue
      - classifier
      - models/base
      - data/partners
      - data/code/report
    outs:
      - reports/report.html
      - reports/summary.html
      - reports/blind_test.html
      - reports/channels.csv
      - reports/figures
      - reports/handoff

  register:
    cmd: ioecog stage register
    params: [project, generate.max_copy_rate, generate.max_leak]
    deps:
      - data/clean
      - data/synthetic
      - models
      - classifier
      - reports/training
      - reports/evaluation
      - reports/metrics.json
      - reports/figures
      - data/partners
      - data/code/register
    outs:
      # Neither git nor DVC's cache keeps it, so a fresh clone fills its own registry.
      - reports/registry.json: {cache: false, persist: true}

plots:
  - Detection AUC (0.5 is ideal):
      template: bar_horizontal
      x: detection_auc
      y: {reports/evaluation/plot_detection.csv: set}
  - Mean spectrum:
      x: hz
      y: {reports/evaluation/plot_spectrum.csv: [real, synthetic]}
      x_label: Frequency (Hz)
      y_label: Power (dB)
