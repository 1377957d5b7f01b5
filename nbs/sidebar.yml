website:
  sidebar:
    contents:
      - index.ipynb
      - 00_tour.ipynb
      - auto: 1-method
      - auto: 2-baselines
      - auto: 3-evaluation
      - auto: 4-experiments
      - auto: 5-beyond
      - auto: 6-internals
      - auto: 7-benchmarks
      - section: Guides
        contents:
          - guides/worked_example.ipynb
          - guides/groups.ipynb
          - guides/your_own_data.ipynb
          - guides/choosing_settings.ipynb
          - guides/every_night.ipynb
          - guides/live_use.ipynb
          - guides/clusters.ipynb
          - guides/your_own_study.ipynb
          - guides/api.ipynb
      - glossary.ipynb
