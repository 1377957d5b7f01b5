local function is_site()
  return quarto.doc.is_format("html") and not quarto.doc.is_format("markdown")
end

-- The README lies one folder above the notebooks, and is read where there is no site.
-- So its links lead to the notebooks, and the site's links to definitions are dropped.
function Link(link)
  if is_site() then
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

-- A picture's description becomes plain Markdown.
function Image(image)
  local description = image.attributes["fig-alt"]
  if description and not is_site() then
    return pandoc.Image(description, image.src)
  end
end
