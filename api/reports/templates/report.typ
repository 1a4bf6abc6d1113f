// Lays out the blocks of blocks.py. Every text arrives as a string, so none is read as markup.
#let doc = json(bytes(sys.inputs.document))

#let navy = rgb("#12344f")
#let blue = rgb("#14639e")
#let green = rgb("#1b7f5c")
#let grey = rgb("#55616d")
#let rule = rgb("#d5dce3")
#let pale = rgb("#eef4f9")
#let margin = 18mm

#set document(title: doc.title + ": " + doc.site_name + ", " + doc.month, author: doc.site_name)
#set text(font: ("Source Sans Pro", "DejaVu Sans"), size: 10pt, fill: rgb("#1d2730"), lang: doc.language)
#set par(leading: 0.55em, spacing: 0.8em)
#set page(
  paper: "a4",
  margin: (x: margin, top: 17mm, bottom: 19mm),
  footer: context text(8pt, fill: grey, grid(
    columns: (1fr, auto),
    column-gutter: 1em,
    if here().page() > 1 { (doc.site_name, doc.title, doc.month).join("  ·  ") } else {
      // Page one's footer is the table of contents.
      query(heading.where(level: 1)).map(section => link(
        section.location(), [#section.body #text(weight: "semibold", str(section.location().page()))],
      )).join("  ·  ")
    },
    counter(page).display("1 / 1", both: true),
  )),
)
#show regex("[0-9][0-9.,]* (m³(/h)?|L/s|gpm|kWh?)"): box  // a number stays with its unit
#show heading: set text(fill: navy, weight: "semibold")
#show heading.where(level: 1): set text(18pt)
#show heading.where(level: 1): set block(above: 26pt, below: 12pt)
#show heading.where(level: 2): set text(12pt)
#show heading.where(level: 2): set block(above: 17pt, below: 8pt)

#let side(column) = if column.numeric { right } else { left }

#let cell-inset = 4pt
// Words that follow a column of numbers need room, or the two read as one.
#let gap(b, x) = if x > 0 and b.columns.at(x - 1).numeric and not b.columns.at(x).numeric { 8pt } else { 0pt }

// Each column gets what its cells and its longest title word need, and an even share of the rest.
// Only the first, which holds names, is ever narrowed.
#let column-widths(b, available) = {
  let needed = b.columns.enumerate().map(((x, column)) => {
    let longest = b.rows.map(row => row.cells.at(x)).sorted(key: cell => -cell.clusters().len())
    let texts = (..longest.slice(0, calc.min(longest.len(), 5)), ..column.title.split(" "), column.unit)
    calc.max(..texts.map(t => measure(text(weight: "semibold", t)).width)) + 2 * cell-inset + gap(b, x) + 1pt
  })
  needed.at(0) += calc.max(..b.rows.map(row => row.indent)) * 7pt
  let spare = available - needed.sum()
  if spare < 0pt { (calc.max(needed.first() + spare, 40pt), ..needed.slice(1)) }
  else { needed.map(width => width + spare / needed.len()) }
}

#let draw-table(b) = layout(size => {
  set par(leading: 0.4em)
  table(
    columns: column-widths(b, size.width),
    align: (x, y) => side(b.columns.at(x)) + if y == 0 { bottom } else { top },
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + navy } else { 0.4pt + rule }),
    fill: (x, y) => if y > 0 and b.rows.at(y - 1).strong { pale },
    inset: (x, y) => (left: cell-inset + gap(b, x), right: cell-inset, y: 4.2pt),
    table.header(..b.columns.map(column => {
      text(weight: "semibold", fill: navy, column.title)
      if b.columns.any(other => other.unit != "") {
        linebreak()
        text(7.5pt, fill: grey, "\u{a0}" + column.unit)
      }
    })),
    ..b.rows.map(row => row.cells.enumerate().map(((x, cell)) => {
      if x == 0 { h(row.indent * 7pt) }
      text(weight: if row.strong { "semibold" } else { "regular" }, cell)
    })).flatten(),
  )
})

#let draw-pairs(b) = {
  set text(8.5pt)
  table(
    columns: (1fr, auto),
    align: (left, right),
    stroke: (bottom: 0.4pt + rule, top: none, x: none),
    inset: (x: 2pt, y: 4pt),
    ..b.pairs.map(((label, value)) => (text(fill: grey, label), text(weight: "semibold", value))).flatten(),
  )
}

#let draw-tiles(b) = block(above: 14pt, below: 10pt, grid(
  columns: (1fr,) * b.tiles.len(),
  column-gutter: 8pt,
  fill: pale,
  inset: (x: 10pt, y: 11pt),
  stroke: (top: 2pt + green),
  ..b.tiles.map(tile => stack(
    spacing: 9pt,
    text(9.5pt, fill: grey, tile.label),
    {
      let size = if b.tiles.any(other => other.value.len() > 7) { 17pt } else { 23pt }
      text(size, weight: "semibold", fill: navy, tile.value) + text(10pt, fill: navy, " " + tile.unit)
    },
    text(9pt, tile.below),
  )),
))

#let draw-bars(b) = layout(size => {
  set text(9pt)
  let widest = calc.max(..b.bars.map(bar => measure(bar.label).width))
  grid(
    columns: (calc.min(widest + 1pt, 0.45 * size.width), 1fr, auto),
    column-gutter: 7pt,
    row-gutter: 7pt,
    align: (left + horizon, left + horizon, right + horizon),
    ..b.bars.map(bar => (bar.label, rect(width: bar.length * 100%, height: 10pt, fill: blue), bar.value)).flatten(),
  )
})

#let draw-step(b) = block(breakable: false, stroke: (top: 0.4pt + rule), inset: (y: 9pt), spacing: 0pt, grid(
  columns: (20pt, 1fr, auto),
  column-gutter: 10pt,
  box(width: 20pt, height: 20pt, radius: 10pt, fill: navy,
    align(center + horizon, text(fill: white, weight: "semibold", str(b.number)))),
  stack(spacing: 7pt, text(11pt, weight: "semibold", b.title), text(9.5pt, fill: grey, b.text)),
  align(right, stack(spacing: 7pt,
    text(11pt, weight: "semibold", fill: green, b.gain), text(9.5pt, fill: grey, b.gain_below))),
))

#let draw-text(b) = {
  set text(13pt, fill: navy) if b.style == "lead"
  set text(8.8pt, fill: grey) if b.style == "note"
  par(if b.label != "" { text(weight: "semibold", fill: navy, b.label + " ") } + b.text)
}

#let draw(blocks) = for (index, b) in blocks.enumerate() {
  if b.kind == "heading" {
    if b.new_page { pagebreak(weak: true) }
    heading(level: calc.min(b.level, 2), b.text)
  } else if b.kind == "text" {
    let introduces = index > 0 and blocks.at(index - 1).kind == "heading" and b.style == "note"
    block(sticky: introduces, spacing: 0.8em, draw-text(b))
  } else if b.kind == "table" {
    let next = blocks.at(index + 1, default: (kind: none))
    let annotated = next.kind == "text" and next.style == "note"
    let long = b.rows.len() > 10
    block(breakable: long, sticky: annotated and not long, text(8.5pt, draw-table(b)))
  }
  else if b.kind == "pairs" { draw-pairs(b) }
  else if b.kind == "tiles" { draw-tiles(b) }
  else if b.kind == "bars" { draw-bars(b) }
  else if b.kind == "step" { draw-step(b) }
  else if b.kind == "chart" {
    block(layout(size => image(bytes(b.svg), format: "svg", width: calc.min(size.width, 110mm), alt: b.description)))
  } else if b.kind == "notice" {
    block(width: 100%, fill: rgb("#fdf5e3"), stroke: (left: 2pt + rgb("#d9960a")), inset: 9pt, above: 12pt, {
      set text(9.5pt)
      text(weight: "semibold", b.title)
      for line in b.lines { linebreak(); line }
    })
  } else if b.kind == "beside" {
    let titled = b.left.first().kind == "heading"
    block(breakable: false, above: if titled { 18pt } else { 8pt }, grid(
      columns: (b.left_share * 1fr, (1 - b.left_share) * 1fr),
      column-gutter: 20pt,
      draw(b.left), draw(b.right),
    ))
  } else if b.kind == "group" {
    block(breakable: false, width: 100%, above: 13pt, stroke: (top: 0.7pt + navy), inset: (top: 8pt), draw(b.blocks))
  }
}

#block(width: 100%, fill: navy, outset: (x: margin, top: 17mm), inset: (bottom: 9mm), below: 9mm, {
  set text(fill: white)
  stack(
    spacing: 12pt,
    text(13pt, doc.site_name),
    text(26pt, weight: "semibold", doc.title),
    grid(columns: (auto, 1fr), column-gutter: 2em, align: (left + bottom, right + bottom),
      text(16pt, doc.month), text(9pt, fill: rgb("#c5d8e8"), doc.edition)),
  )
})

// The summary is always one page: with long names and many gaps, it is set smaller.
#let summary-end = doc.blocks.position(b => b.kind == "heading" and b.level == 1)
#block(height: 1fr, width: 100%, layout(size => {
  let summary(factor) = block(width: size.width / factor, draw(doc.blocks.slice(0, summary-end)))
  let factors = range(109, 45, step: -3).map(percent => percent / 100)
  let factor = factors.find(f => f == factors.last() or f * measure(summary(f)).height <= size.height)
  place(top + left, scale(factor * 100%, origin: top + left, summary(factor)))
}))
#draw(doc.blocks.slice(summary-end))
