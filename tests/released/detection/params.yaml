# Every setting of the pipeline. A change reruns only the stages that read it.
project: detection                  # Names the MLflow experiment and the registered models
seed: 0                             # Seeds every stage

data:
  source: "data/demo"               # A BIDS tree, a recordings.csv, a folder of recordings or one file

demo_data:
  patients: 4                       # Simulated patients, of 8 scalp channels each
  seconds: 180                      # Length of each simulated recording

ingest:
  sfreq: 128.0                      # Working rate in Hz; auto is 250 if most recordings reach it, else their commonest
  window_seconds: 2.0               # Length of a window
  label: auto                       # The column or BIDS entity that labels whole clips; auto is label
  situations: [1]                   # Sessions SITUATION<n><letter> to take; 1 is before resection
  include: {}                       # Take only these, such as {task: [interictal]}
  exclude: {}                       # Leave these out, such as {task: [ictal, stim*]}
  channel_types: [EEG, ECOG, SEEG]  # BIDS channel types to take
  reference: none                   # none, bipolar or average
  highpass_hz: 0.5                  # Lower cut-off
  lowpass_hz: 512.0                 # Upper cut-off; applied only below Nyquist
  filter_order: 4                   # Butterworth order
  line_hz: auto                     # Mains frequency; auto is the sidecar's, else a peak at 50 or 60 Hz; null is no notch
  unit: null                        # True unit of the stored numbers (uV, mV, V); overrides files
  source_sfreq: null                # Rate of plain arrays that state none
  strict: false                     # Stop at a faulty file or signal instead of skipping it
  margin_seconds: 20.0              # Interictal windows keep this far from a seizure
  most_windows: 20                  # Per recording and class, evenly spread

labels:
  ictal: [ictal, seizure, sz, "yes", "1"]  # Labels of clips within a seizure
  interictal: [interictal, "non-ictal", background, bckg, "no", "0"]  # Labels of other clips
  shuffle: false                    # Shuffle the labels, as a control

folds:
  count: 2                          # Folds of patients
  validation_share: 0.2             # Share of a fold's training patients that stops the LSTM
  ictal_share: null                 # Thin ictal training windows to this share of all; null keeps all

gan:
  models: [vanilla, conditional, cramer, wgan_gp]  # GANs to compare
  steps: 10                         # Generator updates
  batch_size: 64                    # Rows per update
  learning_rate: 0.001              # Adam's first rate; it falls to zero
  critic_steps: 3                   # Critic updates per generator update, for cramer and wgan_gp
  penalty: 10.0                     # Weight of their gradient penalty
  latent: 32                        # Size of the latent vector
  width: 128                        # Units of the two hidden layers
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

forest:
  trees: 20                         # Trees of the random forest
  leaf: 3                           # Fewest rows in a leaf; with one, class weights can do little

lstm:
  epochs: 3                         # Most passes over the training set
  batch_size: 64                    # Rows per update
  learning_rate: 0.003              # Adam's rate
  patience: 10                      # Stop after this many epochs without a lower validation loss
  units: 10                         # Of each of the two layers
  bidirectional: true               # The paper calls it both unidirectional and bidirectional
