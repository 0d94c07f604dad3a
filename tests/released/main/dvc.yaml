# `ioecog init` writes this as dvc.yaml. In its projects, src/ioecog links to the installed package.
stages:
  check_params:
    cmd: ioecog stage check_params
    deps: [params.yaml]
    outs: [data/params.ok]

  demo_data:
    cmd: ioecog stage demo_data
    params: [seed, data.source, demo_data]
    deps:
      - data/params.ok
      - src/ioecog/__init__.py
      - src/ioecog/stages/demo_data.py
      - src/ioecog/recordings/demo.py
      - src/ioecog/recordings/simulation.py
      - src/ioecog/recordings/simulated_bids.py
    outs: [data/demo]

  ingest:
    cmd: ioecog stage ingest
    params: [seed, ingest]
    deps:
      - data/params.ok
      - ${data.source}
      - src/ioecog/__init__.py
      - src/ioecog/stages/ingest.py
      - src/ioecog/recordings
      - src/ioecog/checks.py
      - src/ioecog/text.py
      - src/ioecog/units.py
      - src/ioecog/windows.py
      - src/ioecog/measures.py
    outs: [data/ingested]

  qc:
    cmd: ioecog stage qc
    params: [qc]
    deps:
      - data/ingested
      - src/ioecog/__init__.py
      - src/ioecog/stages/qc.py
      - src/ioecog/gate_measures.py
      - src/ioecog/quality.py
      - src/ioecog/measures.py
    outs: [data/clean, reports/quality]

  features:
    cmd: ioecog stage features
    params: [seed, features]
    deps:
      - data/clean
      - src/ioecog/__init__.py
      - src/ioecog/stages/features.py
      - src/ioecog/features
      - src/ioecog/learning
      - src/ioecog/recordings/channels.py
      - src/ioecog/measures.py
    outs: [data/features]

  cluster:
    cmd: ioecog stage cluster
    params: [seed, cluster, features.set]
    deps:
      - data/clean
      - data/features
      - src/ioecog/__init__.py
      - src/ioecog/stages/cluster.py
      - src/ioecog/clustering.py
      - src/ioecog/features/biomarkers.py
    outs: [data/clusters, models/clustering]

  train_gan:
    matrix:
      model: ${train_gan.models}
      cluster: ${cluster.ids}
    cmd: ioecog stage train_gan ${item.model} ${item.cluster}
    params: [seed, train_gan.device, train_gan.checks, "train_gan.${item.model}"]
    deps:
      - data/clean
      - data/clusters
      - models/clustering
      - src/ioecog/__init__.py
      - src/ioecog/stages/train_gan.py
      - src/ioecog/generators
      - src/ioecog/learning
      - src/ioecog/features/descriptors.py
      - src/ioecog/recordings/channels.py
      - src/ioecog/measures.py
    outs:
      - models/${item.model}/cluster-${item.cluster}
      - reports/training/${item.model}-${item.cluster}.csv

  generate:
    cmd: ioecog stage generate
    params: [seed, generate, train_gan.models, cluster.ids, features]
    deps:
      - data/clean
      - data/clusters
      - models
      - src/ioecog/__init__.py
      - src/ioecog/stages/generate.py
      - src/ioecog/generators
      - src/ioecog/learning
      - src/ioecog/features
      - src/ioecog/evaluation/privacy.py
      - src/ioecog/evaluation/screening.py
    outs: [data/synthetic]

  classifier:
    cmd: ioecog stage classifier
    params: [ingest, features, cluster.ids]
    deps:
      - data/clean
      - data/features
      - data/clusters
      - data/synthetic
      - models/clustering
      - src/ioecog/__init__.py
      - src/ioecog/stages/classifier.py
      - src/ioecog/evaluation/channel_classifier.py
      - src/ioecog/features
    outs: [classifier]

  evaluate:
    cmd: ioecog stage evaluate
    params: [seed, evaluate, qc, features, cluster.ids]
    deps:
      - data/clean
      - data/features
      - data/clusters
      - data/synthetic
      - models/clustering
      - classifier
      - src/ioecog/__init__.py
      - src/ioecog/stages/evaluate.py
      - src/ioecog/recordings/splits.py
      - src/ioecog/gate_measures.py
      - src/ioecog/evaluation
      - src/ioecog/features
      - src/ioecog/quality.py
      - src/ioecog/measures.py
      - src/ioecog/report/spreadsheets.py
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
    deps:
      - data/clean
      - data/features
      - data/clusters
      - src/ioecog/__init__.py
      - src/ioecog/stages/learning_curve.py
      - src/ioecog/measures.py
      - src/ioecog/generators
      - src/ioecog/learning
      - src/ioecog/evaluation
      - src/ioecog/features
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
      - src/ioecog/__init__.py
      - src/ioecog/stages/report.py
      - src/ioecog/report
      - src/ioecog/evaluation
    outs: [reports/report.html, reports/channels.csv, reports/figures]

  register:
    cmd: ioecog stage register
    params: [project, generate.max_copy_rate]
    deps:
      - data/clean
      - data/synthetic
      - models
      - classifier
      - reports/training
      - reports/evaluation
      - reports/metrics.json
      - reports/figures
      - src/ioecog/__init__.py
      - src/ioecog/stages/register.py
      - src/ioecog/tracking
      - src/ioecog/report/card.py
      - src/ioecog/evaluation/channel_classifier.py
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
