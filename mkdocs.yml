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
  - Tasks:
      - your-data.md
      - pipeline.md
      - using-generators.md
      - your-model.md
      - sharing.md
      - tissue-map.md
      - detectors.md
  - Reference:
      - reference.md
      - file-formats.md
      - developing.md
  - Method:
      - method.md
      - generators.md
      - evaluation.md
      - results.md
      - thesis.md
      - studies.md
