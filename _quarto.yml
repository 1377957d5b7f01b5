project:
  type: website

format:
  html:
    theme: default  # most others load a font from the network
    toc: true
    code-overflow: wrap
    css: styles.css
    tbl-colwidths: false
    html-math-method: mathml
    grid:
      body-width: 920px
      sidebar-width: 280px
      margin-width: 170px

# For the README, which nbdev_readme renders from index.ipynb.
wrap: none
filters: [readme_links.lua]

website:
  search: true
  page-navigation: true
  navbar:
    background: primary
  sidebar:
    style: floating
    collapse-level: 1

metadata-files: [nbdev.yml, sidebar.yml]
