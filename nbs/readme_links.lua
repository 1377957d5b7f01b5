-- The README lies one folder above the notebooks, and is read where there is no site.
-- So its links lead to the notebooks, and the site's links to definitions are dropped.
function Link(link)
  if quarto.doc.is_format("html") and not quarto.doc.is_format("markdown") then
    return link
  end
  if link.target:match("^[^:]*%.html") then
    return link.content
  end
  if link.target:match("^[^:]*%.ipynb") then
    link.target = "nbs/" .. link.target
  end
  return link
end
