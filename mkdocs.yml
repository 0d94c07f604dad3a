site_name: ioecog
site_description: Generators of synthetic intra-operative ECoG, with an honest evaluation
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # it would come from the internet, which hospital machines may lack
markdown_extensions: [pymdownx.superfences]
extra_css: [site.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: {show_root_heading: true, show_source: false, heading_level: 3}
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Using ioecog:
      - your-data.md
      - pipeline.md
      - using-generators.md
      - your-model.md
      - plugins.md
      - sharing.md
      - partners.md
      - detectors.md
      - machines.md
  - How it works:
      - generators.md
      - evaluation.md
      - privacy.md
      - results.md
      - method.md
      - biomarkers.md
  - Studies:
      - studies.md
      - study-soz.md
      - study-detection.md
      - study-prediction.md
      - study-translation.md
  - Reference:
      - installing.md
      - reference.md
      - file-formats.md
      - formats.md
      - sources.md
      - developing.md
