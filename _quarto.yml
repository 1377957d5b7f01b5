project:
  type: website

format:
  html:
    theme: cosmo
    toc: true
    html-math-method: katex
    code-overflow: wrap

website:
  search: true
  page-navigation: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1

metadata-files: [nbdev.yml, sidebar.yml]
