project:
  type: website

format:
  html:
    theme: cosmo
    toc: true
    code-overflow: wrap
    css: styles.css
    tbl-colwidths: false
    html-math-method: katex
    grid:
      body-width: 960px
      sidebar-width: 230px
      margin-width: 170px

website:
  search: true
  page-navigation: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1

metadata-files: [nbdev.yml, sidebar.yml]
