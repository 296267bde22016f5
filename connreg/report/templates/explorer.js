// Runs once for each explorer, inside its element. Names reach the page only as text.
(root => {
  const data = JSON.parse(root.dataset.edges);
  const {regions, columns, tests} = data;
  const find = selector => root.querySelector(selector);
  const form = find("form"), controls = form.elements, headings = [...find("thead tr").cells];
  const [previous, next] = find(".pages").children;
  const collator = new Intl.Collator(undefined, {numeric: true});
  let matches = [], page = 0, sorting = null;

  for (const column of columns) {
    const text = atob(column.codes), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    column.codes = new {1: Uint8Array, 2: Uint16Array, 4: Uint32Array}[column.width](bytes.buffer);
    if (column.runs) column.codes = column.runs.flatMap((length, run) => Array(length).fill(column.codes[run]));
    column.keys = column.numeric ? column.texts.map(Number) : ranks(column.texts);
  }
  const a = columns[0].codes, b = columns[1].codes, passes = columns.at(-1).codes;
  const measures = columns.filter(column => column.signs);
  const measure = () => measures[controls.measure.value];
  const key = (column, edge) => column.keys[column.codes[edge]];
  const chosen = control => control.selectedOptions[0].text;

  function ranks(texts) {
    const rank = new Map([...texts].sort(collator.compare).map((text, place) => [text, place]));
    return texts.map(text => rank.get(text));
  }

  function filterEdges() {
    const words = controls.search.value.trim().toLowerCase();
    const named = regions.map(region => region.name.toLowerCase().includes(words));
    const inNetwork = ({value}) => regions.map(r => !value || r.network === data.networks[value]);
    const here = inNetwork(controls.network), there = inNetwork(controls.other);
    const region = controls.region.value ? Number(controls.region.value) : null;
    const test = tests[controls.test.value], sign = Number(controls.sign.value), signed = measure();
    const found = [];
    for (let edge = 0; edge < data.n_edges; edge++) {
      const i = a[edge], j = b[edge];
      if (!named[i] && !named[j]) continue;
      if (region !== null && i !== region && j !== region) continue;
      if (!(here[i] && there[j]) && !(here[j] && there[i])) continue;
      if (test && !test.codes.includes(passes[edge])) continue;
      if (sign && Math.sign(key(signed, edge)) !== sign) continue;
      found.push(edge);
    }
    return found;
  }

  // The edges come strongest first, and a sort keeps that order among equals. Blanks go last.
  function sortEdges(edges) {
    const column = sorting ? columns[sorting.place] : measure(), {codes} = column;
    const keys = column.keys.map((value, code) => {
      if (column.texts[code] === "") return Number.MAX_VALUE;
      return sorting ? sorting.direction * value : -Math.abs(value);
    });
    return edges.sort((one, other) => keys[codes[one]] - keys[codes[other]]);
  }

  function update() {
    measure().signs.forEach((words, place) => { controls.sign.options[place + 1].text = words; });
    headings.forEach(heading => heading.removeAttribute("aria-sort"));
    if (sorting) {
      const order = sorting.direction > 0 ? "ascending" : "descending";
      headings[sorting.place].setAttribute("aria-sort", order);
    }
    matches = sortEdges(filterEdges());
    showPage(0);
  }

  function showPage(number) {
    const last = Math.max(0, Math.ceil(matches.length / data.page_rows) - 1);
    page = Math.min(Math.max(number, 0), last);
    const first = page * data.page_rows, edges = matches.slice(first, first + data.page_rows);
    previous.setAttribute("aria-disabled", page === 0);
    next.setAttribute("aria-disabled", page === last);
    find("[role=status]").textContent = describe(first, edges.length);
    find("tbody").replaceChildren(...edges.map(makeRow));
    drawCircle(edges);
  }

  // It names the filters, since the controls are not printed.
  function describe(first, shown) {
    const filters = ["region", "network", "other", "test"]
      .filter(name => controls[name].value).map(name => chosen(controls[name]));
    if (controls.search.value.trim()) filters.unshift(`"${controls.search.value.trim()}"`);
    if (controls.sign.value) filters.push(`${measure().title} ${chosen(controls.sign)}`);
    const [from, to, all] = [first + 1, first + shown, matches.length].map(n => n.toLocaleString("en"));
    const count = shown ? `Edges ${from} to ${to} of ${all}.` : "No edge matches.";
    return filters.length ? `${count} Filters: ${filters.join("; ")}.` : count;
  }

  function make(tag, textContent, more) {
    return Object.assign(document.createElement(tag), {textContent}, more);
  }

  function makeRow(edge) {
    const row = make("tr", "");
    columns.forEach((column, place) => {
      const cell = row.insertCell(), code = column.codes[edge], text = column.texts[code];
      if (column.numeric) cell.className = "number";
      if (place > 1) return cell.append(text);
      const onclick = () => { controls.region.value = code; controls.region.focus(); update(); };
      cell.append(make("button", text, {onclick, title: "Show this region's edges"}));
      if (regions[code].network) cell.append(make("small", regions[code].network));
    });
    return row;
  }

  function drawCircle(edges) {
    const svg = find("svg"), radius = 150, signed = measure();
    const draw = (tag, attributes) => {
      const shape = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
      for (const name in attributes) shape.setAttribute(name, attributes[name]);
      return shape;
    };
    svg.replaceChildren();
    find("figure").hidden = !edges.length;
    if (!edges.length) return;
    const ends = new Set(edges.flatMap(edge => [a[edge], b[edge]])), turns = new Map();
    data.ring.forEach((run, number) => run.filter(region => ends.has(region)).forEach((region, place, own) => {
      turns.set(region, (number + (place + 0.5) / own.length) / data.ring.length);
    }));
    const angle = region => 2 * Math.PI * turns.get(region) - Math.PI / 2;
    const point = region => [Math.cos, Math.sin].map(wave => radius * wave(angle(region)));
    const largest = Math.max(...edges.map(edge => Math.abs(key(signed, edge)))) || 1;
    for (const edge of edges) {
      const value = key(signed, edge), found = tests.some(test => test.codes.includes(passes[edge]));
      draw("path", {
        d: `M${point(a[edge])} Q0,0 ${point(b[edge])}`,
        fill: "none",
        stroke: data.colours[value > 0 ? 0 : value < 0 ? 1 : 2],
        "stroke-width": 0.5 + 2 * Math.abs(value) / largest,
        "stroke-dasharray": found ? "none" : "4 4",
      });
    }
    for (const region of turns.keys()) {
      const [x, y] = point(region), left = x < 0;
      draw("circle", {cx: x, cy: y, r: 2.5});
      draw("text", {
        transform: `translate(${x},${y}) rotate(${angle(region) * 180 / Math.PI + (left ? 180 : 0)})`,
        x: left ? -7 : 7,
        dy: "0.35em",
        "text-anchor": left ? "end" : "start",
        "font-weight": controls.region.value === String(region) ? "bold" : "normal",
      }).textContent = regions[region].name;
    }
    const reach = radius + 15 + 6.5 * Math.max(...[...ends].map(region => regions[region].name.length));
    svg.setAttribute("viewBox", [-reach, -reach, 2 * reach, 2 * reach].join(" "));
    find("figcaption").textContent = `The edges on this page of the table, coloured by ${signed.title}: `
      + `orange is "${signed.signs[0]}" and blue is "${signed.signs[1]}". A dashed edge passes no test.`;
  }

  const offer = (control, texts) => texts.forEach((text, place) => control.add(new Option(text, place)));
  offer(controls.region, regions.map(region => region.name));
  offer(controls.network, data.networks);
  offer(controls.other, data.networks);
  offer(controls.test, tests.map(test => `${test.name} (${test.count.toLocaleString("en")})`));
  offer(controls.measure, measures.map(column => column.title));
  controls.test.selectedIndex = 1 + tests.findIndex(test => test.count);
  headings.forEach((heading, place) => {
    const onclick = () => {
      sorting = {place, direction: sorting?.place === place ? -sorting.direction : 1};
      update();
    };
    heading.replaceChildren(make("button", heading.textContent, {onclick}));
  });
  form.onsubmit = event => event.preventDefault();
  form.oninput = event => {
    if (event.target === controls.measure) sorting = null;
    update();
  };
  controls.clear.onclick = () => { form.reset(); sorting = null; update(); };
  previous.onclick = () => showPage(page - 1);
  next.onclick = () => showPage(page + 1);
  form.hidden = find(".pages").hidden = false;
  update();
})(document.currentScript.parentNode);
