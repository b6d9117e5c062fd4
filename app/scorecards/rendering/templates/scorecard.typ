// Lays out a Document. Its strings arrive as JSON and are never evaluated, so a name cannot become markup.
#let doc = json(bytes(sys.inputs.document))
#let proof = json(bytes(sys.inputs.proof))
#let issuer = if proof != none { proof.issuer }
#let brand = if issuer == none { "Blindmeter" } else { issuer.name }
#let c = json(bytes(sys.inputs.colours)).pairs().map(((name, hex)) => (name, rgb(hex))).to-dict()
#let tone(name) = if name == "info" { "accent" } else { name }

// A run of letters that is wider than its column may break anywhere.
#let plain(string, run: 24) = string.split(" ").map(word => {
  if word.split("-").any(part => part.clusters().len() > run) { word.clusters().map(box).join() } else { word }
}).join(" ")
#let small(string) = text(size: 7.5pt, fill: c.muted, weight: "regular", plain(string))
#let note(string) = if string != "" { block(above: 7pt, small(string)) }

#set document(title: doc.title + ": " + doc.kind, author: brand)
#set text(font: "Liberation Sans", size: 9pt, fill: c.ink, lang: "en", hyphenate: false)
#set par(leading: 0.55em, spacing: 0.9em)
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 15mm, bottom: 18mm),
  header: if doc.confidential != "" {
    block(width: 100%, fill: c.bad, radius: 2pt, inset: 4pt, align(center, text(size: 8pt, weight: "bold", fill: c.surface, doc.confidential)))
  },
  footer: context grid(
    columns: (1fr, auto),
    gutter: 12pt,
    {
      small(doc.footer)
      if proof != none { linebreak(); text(size: 7.5pt, fill: c.muted, "Check this " + doc.noun + " at " + link(proof.address)) }
    },
    text(size: 7.5pt, fill: c.muted, counter(page).display("1 / 1", both: true)),
  ),
)
#if proof != none {
  pdf.attach(doc.noun + ".json", bytes(proof.original), relationship: "source", mime-type: "application/json", description: "The signed " + doc.noun)
}
#set heading(numbering: (..n) => if n.pos().len() == 1 { numbering("1.", ..n) })
#show heading.where(level: 1): set text(size: 14pt)
#show heading.where(level: 1): set block(above: 26pt, below: 10pt)
#let caption(string) = block(above: 16pt, below: 7pt, sticky: true, text(size: 10pt, weight: "bold", plain(string)))

#let notice(fill, inset, body) = block(
  width: 100%, fill: fill, radius: 4pt, inset: inset, above: 7pt, below: 7pt, breakable: false, body,
)

#let meter(bar) = box(width: 100%, height: 7pt, fill: c.line, radius: 1pt, {
  place(left + top, rect(width: bar.value * 1%, height: 7pt, radius: 1pt, fill: if bar.own { c.series-6 } else { c.line-strong }))
  place(left + top, dx: bar.low * 1%, dy: 3pt, rect(width: (bar.high - bar.low) * 1%, height: 1pt, fill: c.ink))
  if bar.target != none {
    place(left + top, dx: bar.target * 1% - 0.6pt, dy: -2.5pt, rect(width: 1.2pt, height: 12pt, fill: c.bad))
  }
})

#let content(cell) = {
  if cell.bar != none {
    meter(cell.bar)
  } else if cell.tone != none {
    box(
      fill: c.at(tone(cell.tone) + "-soft"), radius: 6pt, inset: (x: 5pt), outset: (y: 2.5pt),
      text(size: 8pt, weight: "bold", fill: c.at(tone(cell.tone)), cell.text),
    )
  } else if cell.mono {
    text(font: "DejaVu Sans Mono", size: 7pt, plain(cell.text))
  } else {
    plain(cell.text)
  }
  if cell.note != "" { linebreak(); text(size: 7pt, fill: c.muted, weight: "regular", plain(cell.note)) }
}

#let tabulate(b) = {
  set text(size: 8.5pt)
  set par(leading: 0.5em)
  let count = b.columns.len()
  table(
    columns: b.columns.map(column => column.width * 1fr),
    align: (x, y) => (if b.columns.at(x).holds == "number" { right } else { left }) + if y == 0 { bottom } else { horizon },
    stroke: (x, y) => (bottom: if y == 0 { 0.7pt + c.line-strong } else { 0.5pt + c.line }),
    inset: (x: 4.5pt, y: 4.5pt),
    table.header(..b.columns.map(column => text(size: 7.5pt, weight: "bold", fill: c.muted, plain(column.title, run: 14)))),
    ..b.rows.map(row => {
      if row.heading != "" {
        (table.header(level: 2, table.cell(colspan: count, inset: (x: 4.5pt, top: 9pt, bottom: 4.5pt), strong(plain(row.heading)))),)
      }
      row.cells.map(cell => table.cell(
        breakable: false,
        fill: if row.own { c.accent-soft },
        text(weight: if row.own { "bold" } else { "regular" }, content(cell)),
      ))
    }).flatten(),
  )
}

#let picture(svg, ..more) = image(bytes(svg), format: "svg", ..more)

#let panels(b) = {
  if b.keys.len() > 0 {
    block(below: 6pt, b.keys.map(key => box(
      inset: (right: 10pt),
      box(baseline: 1.5pt, picture(key.svg, height: 9pt)) + h(3pt) + text(size: 8pt, key.label),
    )).join(" "))
  }
  pad(x: (100 - b.fill) * 0.5%, grid(
    columns: (1fr,) * b.columns,
    gutter: 6pt,
    ..b.charts.map(chart => picture(chart.svg, width: 100%, alt: chart.title + ". " + chart.alt)),
  ))
}

#let item(it, size, weight) = stack(
  spacing: 5pt,
  small(it.label),
  text(size: size, weight: weight, plain(it.value)),
  ..if it.note != "" { (small(it.note),) },
)

#let render(b) = if b.kind == "banner" {
  let strong-colour = c.at(tone(b.tone))
  set text(fill: c.surface) if b.solid
  notice(if b.solid { strong-colour } else { c.at(tone(b.tone) + "-soft") }, (x: 14pt, y: 12pt), grid(
    columns: (auto, 1fr),
    gutter: 16pt,
    align: horizon,
    text(size: 17pt, weight: "bold", fill: if b.solid { c.surface } else { strong-colour }, b.title),
    { text(size: 11pt, plain(b.text)); note(b.note) },
  ))
} else if b.kind == "flags" {
  set text(size: 8.5pt)
  notice(c.warn-soft, (x: 14pt, y: 8pt), b.items.map(it => {
    block(spacing: 5.5pt, text(fill: c.warn, strong(it.label + ". ")) + plain(it.value))
  }).join())
} else if b.kind == "text" {
  block(sticky: b.leads, { if b.title != "" { strong(plain(b.title) + ". ") }; plain(b.text) })
} else if b.kind == "command" {
  block(width: 100%, fill: c.canvas, radius: 4pt, inset: 8pt, text(font: "DejaVu Sans Mono", size: 8pt, b.text))
} else {
  block(above: 18pt, width: 100%, breakable: b.kind == "table" and b.rows.len() > 12, {
    caption(b.title)
    block(above: 0pt, if b.kind == "table" {
      tabulate(b)
    } else if b.kind == "figure" {
      panels(b)
    } else if b.kind == "tiles" {
      grid(columns: (1fr,) * b.items.len(), gutter: 6pt, ..b.items.map(it => {
        block(width: 100%, stroke: 0.5pt + c.line-strong, radius: 4pt, inset: 8pt, item(it, 15pt, "bold"))
      }))
    } else {
      grid(columns: (1fr,) * 4, column-gutter: 10pt, row-gutter: 10pt, ..b.items.map(it => item(it, 8.5pt, "regular")))
    })
    note(b.note)
  })
}

#let cover = {
  block(width: 100%, stroke: (bottom: 1.2pt + c.accent), inset: (bottom: 7pt), below: if proof == none { 16pt } else { 8pt }, {
    if issuer != none and issuer.logo != "" {
      box(baseline: 30%, picture(issuer.logo, height: 22pt, alt: "Logo of " + brand)) + h(8pt)
    }
    text(size: 10pt, text(weight: "bold", fill: c.accent, plain(brand)) + h(6pt) + doc.kind)
    h(1fr)
    box(text(fill: c.muted, doc.edition))
  })
  let title = {
    block(below: 9pt, text(size: 21pt, weight: "bold", plain(doc.title)))
    block(below: 13pt, text(size: 10pt, fill: c.muted, plain(doc.subtitle)))
  }
  if proof == none { title } else {
    block(above: 8pt, below: 8pt, grid(
      columns: (1fr, auto),
      gutter: 12pt,
      align: horizon,
      title,
      link(proof.address, picture(proof.code, width: 18mm, alt: "QR code of the address at which this " + doc.noun + " is checked")),
    ))
  }
  doc.cover.map(render).join()
  if issuer != none { block(above: 14pt, small("Issued with Blindmeter by " + issuer.signature)) }
}

// The first page never runs over: with many criteria and flags, it is set smaller.
#layout(page => {
  let zoom = 1.06
  while zoom > 0.3 and measure(block(width: page.width / zoom, cover)).height * zoom > page.height { zoom -= 0.03 }
  place(top + left, scale(zoom * 100%, origin: top + left, reflow: true, block(width: page.width / zoom, breakable: false, cover)))
})
#pagebreak()

#for section in doc.sections {
  heading(level: 1, section.title)
  section.blocks.map(render).join()
}
