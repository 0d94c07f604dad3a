# Every setting of the pipeline. A change reruns only the stages that read it.
project: ioecog                     # Names the MLflow experiment and the registered models
seed: 0                             # Seeds every stage

data:
  source: "data/demo"               # A BIDS tree, a recordings.csv, a folder of recordings or one file

demo_data:
  patients: 120                     # Simulated patients, of 20 contacts each
  seconds: 26                       # Length of each simulated recording

ingest:
  sfreq: 512.0                      # Working rate in Hz; auto is 512 if most recordings reach it, else their commonest
  window_seconds: 20.0              # Length of a window
  label: auto                       # A column or BIDS entity; auto is resected or not, or a file list's label
  situations: [1]                   # Sessions SITUATION<n><letter> to take; 1 is before resection
  include: {}                       # Take only these entities or participants, such as {task: [rest], engel: [1*]}
  exclude: {}                       # Leave these out, such as {task: [ictal, stim*]}
  seizure_free: false               # Take only patients in Engel or ILAE class 1, if the cohort records outcomes
  channel_types: [ECOG, SEEG]       # BIDS channel types to take
  reference: none                   # none, bipolar or average
  grids: {}                         # Rows x columns, such as {Gr: 4x5}; overrides coordinates and sidecars
  highpass_hz: 0.16                 # Lower cut-off
  lowpass_hz: 512.0                 # Upper cut-off; applied only below Nyquist
  filter_order: 4                   # Butterworth order
  line_hz: auto                     # Mains frequency; auto is the sidecar's, else a peak at 50 or 60 Hz; null is no notch
  unit: null                        # True unit of the stored numbers (uV, mV, V); overrides files
  source_sfreq: null                # Rate of plain arrays that state none
  variable: null                    # The array of a MAT file or the series of an NWB file
  encoding: null                    # Of text that is not Unicode, such as cp1251, gbk, shift_jis or cp949
  strict: false                     # Stop at a faulty file or signal instead of skipping it
  trim_seconds: 60.0                # Clean signal kept per channel, nearest the middle
  whole_signals: false              # Gate and cluster unbroken trim_seconds at the native rate, and resample afterwards
  validation_share: 0.1             # Share of patients that picks checkpoints and models
  test_share: 0.6                   # Share of patients kept for evaluation

qc:
  min_delta_power: 0.18             # A signal's share of power at 0.5-4 Hz must exceed this
  max_dominant_hz: 5.0              # Highest dominant frequency
  max_flat_share: 0.5               # Highest share of samples that repeat the one before
  max_clipped_share: 0.01           # Highest share of samples stuck at an extreme
  min_rms_uv: 1.0                   # Lowest plausible amplitude
  max_rms_uv: 2000.0                # Highest plausible amplitude
  min_pass_rate: 0.5                # The run stops if a smaller share of signals passes

features:
  autocorrelation_seconds: 0.02     # Lag of the autocorrelation
  entropy_bins: 30                  # Bins of the amplitude histogram
  mean_peak: false                  # Add the feature mean_peak_1_2_hz, on which the thesis clusters
  set: [thesis]                     # What to cluster on: any of thesis, biomarkers, autoencoder and your plug-ins
  autoencoder:
    steps: 300                      # Updates
    epochs: null                    # Passes over the seconds; replaces steps when set
    batch_size: 64                  # Seconds per update
    learning_rate: 0.003            # Adam's rate
    max_gradient: 0.1               # The gradient's norm is clipped to this
    width: 64                       # Channels of the convolution
    size: 128                       # Features per second
    device: auto                    # auto, gpu to demand one, cpu, mps, cuda or cuda:<n>

cluster:
  ids: [0, 1, 2]                    # One id per cluster, from 0 up
  method: ward                      # ward, or labels for one cluster per label
  features: [hurst_exponent, autocorrelation, peak_amplitude_1_2_hz, spectral_spread, delta_power, dominant_hz, time_frequency_peaks, mean_fft_30_70_hz]  # Which of the thesis set to take; auto ranks them by the labels
  auto_features: 8                  # How many features auto keeps
  max_correlation: 0.95             # auto drops a feature that follows a better one closer
  neighbours: 5                     # Training signals that vote on another signal's cluster

train_gan:
  models: [pulse_gan]               # Any of the four models below, or your plug-ins. All but dcwgan_gp get one base
  device: auto                      # auto, gpu to demand one, cpu, mps, cuda or cuda:<n>
  adapt_share: 0.25                 # Steps that adapt a model's base to each cluster, as a share of its steps
  checks: 2                         # Checkpoints scored on validation; the best is kept
  checkpoint_seconds: 10.0          # How often to save the state that a killed run resumes from
  pulse_gan:
    steps: 800                      # Updates of the generator and its critic
    batch_size: 24                  # Crops per update
    learning_rate: 0.006            # The generator's highest rate; it falls to zero
    width: 32                       # Channels of the generator
  dcwgan_gp:
    steps: 200                      # Generator updates
    epochs: null                    # Passes over the windows; replaces steps when set
    batch_size: 8                   # Windows per update
    last_cluster_batch_size: null   # Replaces batch_size for the last cluster
    learning_rate: 0.001            # Adam's rate, multiplied by 0.9 every 100 epochs
    critic_steps: 5                 # Critic updates per generator update
    penalty: 10.0                   # Weight of the gradient penalty
    latent: 100                     # Size of the latent vector
    widths: [32, 32, 16, 16, 8, 8]  # Input channels of the six blocks
  envelope_gan:
    steps: 300                      # Generator updates
    batch_size: 16                  # Crops per update
    learning_rate: 0.002            # Adam's first rate; it falls to zero
    critic_steps: 2                 # Critic updates per generator update
    penalty: 10.0                   # Weight of the gradient penalty
    width: 32                       # Channels of both networks
  waveform_flow:
    steps: 1600                     # Updates of both flows
    batch_size: 16                  # Crops per update
    learning_rate: 0.004            # The highest rate; it falls to zero
    width: 48                       # Channels of both networks

generate:
  windows: 120                      # Least synthetic windows per cluster; more are drawn if evaluate needs them
  per_real_window: 0.0              # And at least this many for each real window of the cluster
  max_copy_rate: 0.02               # A generator that copies more never becomes champion
  max_leak: 0.1                     # The base is handed on only if its leak surely lies below this; 0.5 accepts any
  screening: null                   # Screen samples with a one-class SVM that rejects this share of real windows

partners:
  generators: []                    # Other sites' generators, as folders or MLflow URIs
  labels: {}                        # Their label names as ours, such as {resected: injured}
  windows: 2000                     # Windows drawn from each

tissue:
  error_rate: 0.1                   # Share of errors allowed among the contacts that the map decides

evaluate:
  windows: 100                      # Most windows per set; all sets are scored at one size
  scalograms: 16                    # Scalograms per set, and pairs compared
  amplitude_bins: 30                # Bins for the Wasserstein distance
  as_thesis: false                  # Pair training with synthetic windows, on the thesis's scale; headline its scores
  classifier_windows: 3000          # Most real windows that a classifier trains on
  network_steps: 250                # Updates of the convolutional classifier
  folds: 10                         # Folds of the classifiers' cross-validation
  thesis_test_share: 0.3            # Test share of the thesis protocol's random split
  bootstrap: 1000                   # Resamples of patients per interval
  audit_samples: 20000              # Most synthetic windows that the membership audit attacks
  classifiers: []                   # Your plug-ins, whose gain is measured beside that of ours

learning_curve:
  patients: []                      # Numbers of training patients to try; [] is off
  repeats: 2                        # Random subsets of patients per number
  model: pulse_gan                  # The model refitted on each subset

release:
  sender: null                      # Who sends; the card of a release names this and the next two
  permitted_use: null               # What a recipient may do with it
  ethics_reference: null            # The approval under which it is sent
  labels: []                        # A private release's public label names; [] is those found
  max_epsilon: 8.0                  # Most that a patient's private releases add up to
