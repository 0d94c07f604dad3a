# Every setting of the pipeline. A change reruns only the stages that read it.
project: prediction                 # Names the MLflow experiment and the registered models
seed: 0                             # Seeds every stage

data:
  source: "data/demo"               # A BIDS tree, a recordings.csv, a folder of recordings or one file

demo_data:
  patients: 1                       # Simulated patients, of 4 scalp channels each
  seizures: 2                       # Leading seizures of each
  minutes: 45                       # Length of each recording; one before each seizure, and one far from it

ingest:
  sfreq: auto                       # Working rate in Hz; auto is 256 if most recordings reach it, else their commonest
  window_seconds: 60.0              # Length of a window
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

labels:
  preictal: [preictal, "pre-ictal", "yes", "1"]  # Labels of clips before a seizure
  interictal: [interictal, "inter-ictal", "no", "0"]  # Labels of clips far from any
  folds: 5                          # Folds of labelled clips; timed data has one per seizure
  shuffle: false                    # Shuffle each patient's labels, as a control

periods:
  horizon_minutes: 10.0             # An alarm must come at least this long before its seizure
  occurrence_minutes: 30.0          # The seizure must then begin within this time
  merge_minutes: 30.0               # A seizure that follows sooner belongs to the one before
  distance_hours: 4.0               # Interictal time lies this far from every seizure
  min_seizures: 2                   # A patient needs this many leading seizures
  min_interictal_hours: 1.0         # And this much interictal time
  max_seizures_per_day: 10.0        # And no more seizures than this

images:
  height: 32                        # Rows that the channels share; each gets at least 8
  width: 16                         # Columns in time

gan:
  steps: 30                         # Most updates, for each patient, fold and class
  epochs: null                      # Passes over the images; replaces steps when set
  batch_size: 16                    # Images per update
  learning_rate: 0.001              # Adam's rate
  patience: 15                      # Stop when the discriminator's loss is the larger this often in a row
  least_steps: 600                  # But not before this step: untrained networks meet that rule
  latent: 100                       # Size of the latent vector
  generator_widths: [32, 16, 16]    # Input channels of its layers; each doubles the size
  discriminator_widths: [16, 16, 16, 8]  # Output channels of its layers
  multiple: 1.0                     # Synthetic images per real one, before screening
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

screening:
  share: null                       # The one-class SVM rejects this share of real images; null is off

cesp:
  epochs: 60                        # Most passes over the training set
  batch_size: 16                    # Rows per update
  learning_rate: 0.001              # Adam's rate
  widths: [16, 16, 16]              # Filters of the three blocks
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

transfer:
  epochs: 10                        # Most passes over the training set
  batch_size: 32                    # Rows per update
  learning_rate: 0.0001             # Adam's rate
  networks: []                      # Any of vgg16, vgg19, resnet50, inception_v3; needs the extra 'transfer'
  weights: imagenet                 # imagenet to download, untrained, or a folder of <network>.weights.h5
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

alarms:
  votes: 8                          # An alarm needs this many pre-ictal windows
  windows: 10                       # Among the last so many
