# Every setting of the pipeline. A change reruns only the stages that read it.
project: translation                # Names the MLflow experiment and the registered models
seed: 0                             # Seeds every stage

data:
  source: "data/demo"               # A BIDS tree, a recordings.csv, a folder of recordings or one file

demo_data:
  patients: 3                       # Simulated patients, of 19 scalp and 48 depth channels each
  seconds: 80                       # Length of each simulated recording

ingest:
  sfreq: 64.0                       # Working rate in Hz
  window_seconds: 15.875            # Length of a window
  label: auto                       # A column that include and exclude can pick depth contacts by
  situations: [1]                   # Sessions SITUATION<n><letter> to take; 1 is before resection
  include: {}                       # Take only these, such as {task: [interictal]}
  exclude: {}                       # Leave these out, such as {task: [ictal, stim*]}
  channel_types: [EEG, SEEG, ECOG]  # EEG is scalp; all others count as depth
  reference: none                   # none, or average within scalp and within depth
  highpass_hz: 0.5                  # Lower cut-off
  lowpass_hz: 512.0                 # Upper cut-off; applied only below Nyquist
  filter_order: 4                   # Butterworth order
  line_hz: auto                     # Mains frequency; auto is the sidecar's, else a peak at 50 or 60 Hz; null is no notch
  unit: null                        # True unit of the stored numbers (uV, mV, V); overrides files
  source_sfreq: null                # Rate of plain arrays that state none
  strict: false                     # Stop at a faulty file or signal instead of skipping it
  scalp_highpass_hz: 1.0            # Replaces highpass_hz for scalp channels
  stride: 0.25                      # Distance between windows, as a share of one
  most_windows: 200                 # Per recording, from its start

matching:
  method: hellinger                 # hellinger for the paper's intervals, or nearest
  interval_mm: 15.0                 # Width of the distance intervals
  tolerance: 0.1                    # The nearest interval wins if its share is this close to the best
  reference: Cz                     # The scalp channel that picks the interval; else the one nearest to it

translator:
  steps: 80                         # Generator updates
  epochs: null                      # Passes over the pairs; replaces steps when set
  batch_size: 4                     # Pairs per update
  frames: 24                        # Frames of a window's 128 in each training crop
  width: 8                          # Channels of the first layer of both networks
  learning_rate: 0.01               # The generator's; the critic's is twice that
  decay: true                       # Let the rates fall to zero
  objective: wgan_gp                # wgan_gp, vanilla, or none for L1 alone
  penalty: 10.0                     # Weight of the gradient penalty
  l1: 300.0                         # Weight of the L1 loss
  skip: true                        # The generator adds to its input, and need not first learn to copy it
  attention: true                   # Correlative spectral attention in the critic
  attention_share: 0.333            # The last share of training, in which attention takes part
  weighted_patches: true            # Weighted patch prediction in the critic
  angle: frequency                  # The second plane: instantaneous frequency, or phase
  phase: scalp                      # Whose phase turns the generated magnitudes into a signal
  device: auto                      # auto, cpu, mps, cuda or cuda:<n>

evaluate:
  variants: [random_pairs]          # Ablations, baselines and controls to train beside e2sgan
  pairs: 24                         # Most test pairs per patient
  perturbations: 3                  # Draws of noise per scalp channel and band
