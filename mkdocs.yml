site_name: eegjax
site_description: EEG emotion recognition with wrong, ambiguous or missing labels
use_directory_urls: false  # so that the built site also opens from a folder
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
nav:
  - Start here: index.md
  - Tutorials:
      - Your first study: tutorials/first-study.md
      - tutorials/ratings-and-triggers.md
      - A new label method: tutorials/new-method.md
      - tutorials/own-model.md
      - tutorials/own-loop.md
  - How to:
      - how-to/own-data.md
      - how-to/ratings.md
      - how-to/audit.md
      - how-to/judge.md
      - how-to/choose.md
      - how-to/new-person.md
      - how-to/configure.md
      - how-to/search.md
      - how-to/sweeps.md
      - how-to/datasets.md
      - how-to/python.md
      - how-to/own-code.md
      - how-to/training.md
      - how-to/machines.md
  - Explanations:
      - explanation/report.md
      - explanation/trust.md
      - explanation/auto.md
      - explanation/papers.md
      - explanation/accuracy.md
      - explanation/speed.md
      - explanation/architecture.md
  - Reference:
      - reference/commands.md
      - reference/fields.md
      - reference/library.md
      - reference/methods.md
      - reference/recordings.md
      - reference/arrays.md
      - reference/events.md
      - reference/ratings.md
      - reference/datasets.md
      - reference/results.md
      - reference/citations.md
