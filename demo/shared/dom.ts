// Elements are built from properties and text nodes, never from markup, so a file's text stays
// text.

type Properties<Tag extends keyof HTMLElementTagNameMap> = Partial<HTMLElementTagNameMap[Tag]>;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<Tag> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function box(className: string, ...children: (Node | string)[]): HTMLElement {
  return element('div', { className }, ...children);
}

export function hint(text = ''): HTMLElement {
  return element('p', { className: 'hint' }, text);
}

export function button(text: string, onclick: () => void, className = ''): HTMLButtonElement {
  return element('button', { type: 'button', className, onclick }, text);
}

export function field(label: string, ...parts: Node[]): HTMLElement {
  return element('label', { className: 'field' }, element('span', {}, label), ...parts);
}

export interface Control<Value> {
  readonly node: HTMLElement;
  value: Value;
}

export interface SliderRange {
  min: number;
  max: number;
  step?: number;
  value: number;
}

/** `live` reports every move; otherwise only the value on which the handle comes to rest. */
export function slider(
  label: string,
  { min, max, step = 1, value }: SliderRange,
  onChange: () => void,
  live = false,
): Control<number> {
  const input = element('input', {
    type: 'range',
    min: `${min}`,
    max: `${max}`,
    step: `${step}`,
    value: `${value}`,
    ariaLabel: label,
  });
  const output = element('output', { ariaHidden: 'true' }, input.value);
  input.addEventListener('input', () => (output.value = input.value));
  input.addEventListener(live ? 'input' : 'change', onChange);
  return {
    node: field(label, output, input),
    get value() {
      return input.valueAsNumber;
    },
    set value(next) {
      input.valueAsNumber = next;
      output.value = input.value;
    },
  };
}

export function choice<Key extends string>(
  label: string,
  options: Record<Key, string>,
  onChange: () => void,
): Control<Key> {
  const entries = Object.entries<string>(options).map(([value, text]) =>
    element('option', { value }, text),
  );
  const select = element('select', { onchange: onChange, ariaLabel: label }, ...entries);
  return {
    node: field(label, select),
    get value() {
      return select.value as Key;
    },
    set value(next) {
      select.value = next;
    },
  };
}

/** Hands over a file that is picked, or dropped anywhere on the page. */
export function filePicker(
  label: string,
  accept: string,
  onFile: (file: File) => void,
): HTMLElement {
  const input = element('input', {
    type: 'file',
    accept,
    onchange: () => input.files?.[0] && onFile(input.files[0]),
  });
  addEventListener('dragover', (event) => event.preventDefault());
  addEventListener('drop', (event) => {
    const file = event.dataTransfer?.files[0];
    if (!file) return;
    event.preventDefault();
    onFile(file);
  });
  return field(label, input);
}

export function describe(list: HTMLElement, facts: [term: string, text: string][]): void {
  list.replaceChildren(
    ...facts.flatMap(([term, text]) => [element('dt', {}, term), element('dd', {}, text)]),
  );
}

export function save(name: string, contents: BlobPart): void {
  const href = URL.createObjectURL(new Blob([contents]));
  element('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
