// Draws lines in blocks, and only the blocks near the screen, so that any number stay quick.

const BLOCK = 50;
const GUESSED_LINE_HEIGHT = 50;

/** @type {IntersectionObserver | undefined} */
let watcher;

/** @type {(columns: string[], ...content: Content[]) => HTMLElement} */
function wideCell(columns, ...content) {
  const cell = element("td", "", ...content);
  cell.setAttribute("colspan", String(columns.length));
  return cell;
}

/** @type {(line: Line, columns: string[]) => HTMLElement} */
function row(line, columns) {
  if ("heading" in line) return element("tr", "heading", wideCell(columns, ...line.heading()));
  const made = element("tr", line.rule.since === "gone" ? "past" : isAgainstPolicy(line.rule) ? "breach" : "");
  for (const name of columns) {
    const cell = element("td", "", ...CELLS[name](line.rule, line.nested ?? []).filter(Boolean));
    cell.dataset.column = name;
    made.append(cell);
  }
  return made;
}

/** Stands for a block that is out of sight. @type {(height: number, columns: string[]) => HTMLElement} */
function spacer(height, columns) {
  const made = element("tr", "spacer", wideCell(columns));
  made.style.height = `${height}px`;
  return made;
}

/**
 * @param {string[]} columns
 * @param {Line[]} lines
 * @param {boolean} isForPaper Every block is drawn at once.
 */
function drawTable(columns, lines, isForPaper) {
  /** @type {Map<Element, Line[]>} */
  const blocks = new Map();
  /** @param {Element} body */
  const fill = (body) => body.replaceChildren(...(blocks.get(body) ?? []).map((line) => row(line, columns)));
  watcher?.disconnect();
  watcher = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting, boundingClientRect } of entries) {
        const isDrawn = target.firstElementChild?.className !== "spacer";
        if (isIntersecting && !isDrawn) fill(target);
        if (!isIntersecting && isDrawn) target.replaceChildren(spacer(boundingClientRect.height, columns));
      }
    },
    { rootMargin: "2000px 0px" },
  );
  const head = element("tr", "", ...columns.map((name) => element("th", name.toLowerCase(), name)));
  byId("table").replaceChildren(lines.some((line) => "rule" in line) ? element("thead", "", head) : "");
  for (let start = 0; start < lines.length; start += BLOCK) {
    const body = element("tbody", "");
    const block = lines.slice(start, start + BLOCK);
    blocks.set(body, block);
    if (isForPaper || start === 0) {
      fill(body);
    } else {
      body.append(spacer(block.length * GUESSED_LINE_HEIGHT, columns));
      watcher.observe(body);
    }
    byId("table").append(body);
  }
}
