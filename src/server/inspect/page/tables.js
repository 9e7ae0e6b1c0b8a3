// Tables that keep their order, and their buttons' focus, while their rows are replaced.
/* global element, prose */
/* exported sortableTable */

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: Row) => string | number | null} value What it sorts by.
 * @property {(value: number | null) => string} [format] Present for a column of numbers.
 * @property {(row: Row) => (Node | string)[]} [cell] In place of the value.
 */

/**
 * Gives the function that shows rows in `parent`, or `whenEmpty` if there are none.
 * @template Row
 * @param {HTMLElement} parent
 * @param {Column<Row>[]} columns
 * @param {string} firstOrder The title of the column to start with, the largest first.
 * @returns {(rows: Row[], whenEmpty: string) => void}
 */
function sortableTable(parent, columns, firstOrder) {
  let order = columns.find(({ title }) => title === firstOrder) ?? columns[0];
  let descends = true;
  /** @type {Row[]} */
  let current = [];
  /** @type {(column: Column<Row>) => Attributes} */
  const classOf = (column) => (column.format ? { class: 'number' } : {});
  const body = element('tbody');
  const headings = columns.map((column) => {
    const button = element('button', { type: 'button' }, column.title);
    button.addEventListener('click', () => {
      descends = column === order ? !descends : Boolean(column.format);
      order = column;
      draw();
    });
    return element('th', { scope: 'col', ...classOf(column) }, button);
  });
  const table = element('table', {}, element('thead', {}, element('tr', {}, ...headings)), body);
  const note = element('p', { class: 'note' });
  parent.append(table, note);

  /** @type {(a: Row, b: Row) => number} */
  function compare(a, b) {
    const [first, second] = [order.value(a) ?? -1, order.value(b) ?? -1];
    return typeof first === 'string' ? first.localeCompare(String(second)) : first - Number(second);
  }

  /** @type {(row: Row, column: Column<Row>) => HTMLElement} */
  function cellOf(row, column) {
    const value = column.value(row);
    const content = column.cell?.(row) ?? [typeof value === 'string' ? value : (column.format?.(value) ?? '')];
    return element('td', classOf(column), ...content);
  }

  function draw() {
    for (const heading of headings) heading.removeAttribute('aria-sort');
    headings[columns.indexOf(order)].setAttribute('aria-sort', descends ? 'descending' : 'ascending');
    const sorted = current.toSorted((a, b) => (descends ? compare(b, a) : compare(a, b)));
    body.replaceChildren(...sorted.map((row) => element('tr', {}, ...columns.map((column) => cellOf(row, column)))));
  }

  return (rows, whenEmpty) => {
    current = rows;
    table.hidden = rows.length === 0;
    note.replaceChildren(...(rows.length === 0 ? prose(whenEmpty) : []));
    draw();
  };
}
