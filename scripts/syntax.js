// What the rewrites of the built modules share.

/** For short names, the most common in minified code first. */
export const LETTERS = [...'etnriaosclufdpmhgvybxwzkjqETNRIAOSCLUFDPMHGVYBXWZKJQ'];

/** Every node of a tree, each with its parent. */
export function parentsIn(node, parent, found = new Map()) {
  if (node.type) found.set(node, parent);
  for (const child of Object.values(node))
    if (child && typeof child === 'object') parentsIn(child, node.type ? node : parent, found);
  return found;
}

export const isProperty = (node, { property, key, computed }) =>
  !computed && (node === property || node === key);

export function renameProperty(text, [{ start, end, name }, { shorthand }], short) {
  text.update(start, end, shorthand ? `${short}: ${name}` : short);
}
