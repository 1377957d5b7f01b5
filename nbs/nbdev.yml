project:
  output-dir: _docs

website:
  title: "sword_nb"
  site-url: "/"
  description: "Find out when a network changed: online change detection for graph streams and timestamped links"
  repo-branch: main
  repo-url: ""
