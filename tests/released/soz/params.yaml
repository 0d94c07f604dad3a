# Every setting of the pipeline. A change reruns only the stages that read it.
project: soz                        # Names the MLflow experiment and the registered models
seed: 0                             # Seeds every stage

data:
  source: "data/demo"               # A BIDS tree, a recordings.csv, a folder of recordings or one file

demo_data:
  patients: 4                       # Simulated patients, of 20 contacts each
  seconds: 12                       # Length of each simulated recording

ingest:
  sfreq: 512.0                      # Working rate in Hz; auto is 2048 if most recordings reach it, else their commonest
  window_seconds: 6.0               # Length of a window
  label: auto                       # The column that marks the SOZ; auto is soz, else resected or label
  situations: [1]                   # Sessions SITUATION<n><letter> to take; 1 is before resection
  include: {}                       # Take only these, such as {task: [interictal]}
  exclude: {}                       # Leave these out, such as {task: [ictal, stim*]}
  channel_types: [ECOG, SEEG]       # BIDS channel types to take
  reference: none                   # none, bipolar or average
  highpass_hz: 0.16                 # Lower cut-off
  lowpass_hz: 1000.0                # Upper cut-off; applied only below Nyquist
  filter_order: 4                   # Butterworth order
  line_hz: null                     # Mains frequency; auto is the sidecar's, else a peak at 50 or 60 Hz; null is no notch
  unit: null                        # True unit of the stored numbers (uV, mV, V); overrides files
  source_sfreq: null                # Rate of plain arrays that state none
  strict: false                     # Stop at a faulty file or signal instead of skipping it
  trim_seconds: 60.0                # Clean signal kept per channel, nearest the middle

labels:
  soz: [injured, soz, "yes", "1"]   # Labels of the seizure onset zone
  other: [healthy, nsoz, "non-soz", "no", "0"]  # Labels of channels outside it
  segment_column: category          # A column with each channel's segment type; else events tell

autoencoder:
  steps: 30                         # Updates
  epochs: null                      # Passes over the seconds; replaces steps when set
  batch_size: 64                    # Seconds per update
  learning_rate: 0.003              # Adam's rate
  max_gradient: 0.1                 # The gradient's norm is clipped to this
  width: 64                         # Channels of the convolution
  size: 32                          # Features per second
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

experiments:
  folds: 2                          # Autoencoders; each leaves out one fold of patients
  reduction: pca                    # pca, or umap with the extra 'umap', in experiments 1 and 2
  variance: 0.85                    # Share of the variance that PCA keeps
  umap_components: 5                # Dimensions that UMAP keeps
  segments: 2000                    # Most seconds per class that a classifier trains on
  random_test_share: 0.15           # Test share of the thesis's random split of seconds
  repeats: 1                        # Random splits per autoencoder
  block_seconds: 600.0              # Experiment 4 averages features over blocks this long
