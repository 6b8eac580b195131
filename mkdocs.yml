site_name: steingen_torch
strict: true
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, toc.integrate]
extra_css: [site.css]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true, toc_depth: 2}}]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Contents: index.md
  - Tutorials: [tutorial-gnn.md, tutorial-null-models.md]
  - Guide:
      - conserved.md
      - generators.md
      - reading.md
      - datasets.md
      - evaluation.md
      - augmentation.md
      - cuda.md
  - Reference: [reference.md, commands.md, format.md]
  - Measurements: [quality.md, performance.md, paper.md]
  - architecture.md
