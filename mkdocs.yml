site_name: wind-gym
strict: true
use_directory_urls: false # so that the site opens from disk
hooks: [tools/site_layout.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [docs/site.css]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "!^(agent_turbines|batch|episode|may_be|observe|rewards_by_turbine|site|wind)$"] # internal
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_overloads: false
            show_root_toc_entry: false
            show_source: false
nav:
  - Home: README.md
  - Start here:
      - If you know RL: docs/tutorial-rl.md
      - If you know wind: docs/tutorial-wind.md
      - Then, the farm in time: docs/tutorial-dynamic.md
      - docs/glossary.md
  - Environments:
      - The cascade: docs/environment.md
      - docs/method.md
      - Wake steering: docs/wind-farm.md
      - The farm in time: docs/wind-farm-dynamic.md
      - docs/wake-model.md
      - docs/wakes.md
      - docs/pettingzoo.md
  - Scores and learners:
      - docs/evaluation.md
      - docs/wind-farm-scores.md
      - docs/dynamic-scores.md
      - docs/dynamic-baselines.md
      - docs/upper-bound.md
      - docs/agents.md
      - docs/studies.md
      - docs/own-learner.md
      - docs/leaderboard.md
  - Your data:
      - docs/your-farm.md
      - docs/calibration.md
      - docs/measurements.md
      - docs/files.md
  - Reference:
      - docs/api.md
      - docs/performance.md
      - docs/architecture.md
      - CONTRIBUTING.md
