// Approximate minimum degree (Amestoy, Davis and Duff 1996). What is eliminated becomes an element: a clique
// that is stored as its list of variables. Orderings of columns start with an element for each row.

import type { Scope } from '../../backend/scope.js';
import { counting, transposedOf, type Compressed } from '../compressed.js';
import { denseLimit, type Graph } from './graph.js';

const NONE = -1;

/** The graph in elimination. Variables and elements share the numbers, and one pool for their lists. */
class QuotientGraph {
  /** A variable's list has its elements first, and then its neighbours. */
  readonly first: Int32Array;
  readonly length: Int32Array;
  readonly elementCount: Int32Array;
  /** How many variables with the same neighbours this one stands for; 0 once it is gone. */
  readonly weight: Int32Array;
  /** The weight of an element's variables; 0 once it is absorbed. */
  readonly size: Int32Array;
  readonly degree: Int32Array;
  pool: Int32Array;
  used = 0;

  /** Variables by degree, in doubly linked lists. */
  private readonly heads: Int32Array;
  private readonly next: Int32Array;
  private readonly previous: Int32Array;
  private least = 0;
  /** The variables that each one stands for, as a chain. */
  private readonly follower: Int32Array;
  private readonly last: Int32Array;
  /** The pivot that last met a node; for an element, also its weight outside that pivot's. */
  private readonly metBy: Int32Array;
  private readonly outside: Int32Array;
  private readonly buckets: Int32Array;
  private readonly marks: Int32Array;
  private mark = 0;
  private remaining = 0;
  private readonly order: Int32Array;
  private ordered = 0;

  constructor(
    private readonly variables: number,
    nodes: number,
    entries: number,
  ) {
    const each = (count: number, value = 0): Int32Array =>
      value ? new Int32Array(count).fill(value) : new Int32Array(count);
    this.first = each(nodes);
    this.length = each(nodes);
    this.size = each(nodes);
    this.outside = each(nodes);
    this.marks = each(nodes);
    this.metBy = each(nodes, NONE);
    this.elementCount = each(variables);
    this.weight = each(variables);
    this.degree = each(variables);
    this.next = each(variables);
    this.previous = each(variables);
    this.order = each(variables);
    this.heads = each(variables + 1, NONE);
    this.follower = each(variables, NONE);
    this.buckets = each(variables, NONE);
    this.last = counting(variables);
    this.pool = each(2 * entries + variables);
  }

  /** Variables of weight 0 were set aside, and come last. */
  async eliminateAll(scope: Scope): Promise<Int32Array> {
    const { variables, weight, degree, order } = this;
    for (let i = 0, end = variables; i < variables; i++) {
      if (weight[i] === 0) order[--end] = i;
      else this.remaining++;
    }
    for (let i = 0; i < variables; i++)
      if (weight[i] > 0) this.insert(i, Math.min(degree[i], this.remaining - 1));
    const batches = function* (graph: QuotientGraph): Generator<void> {
      while (graph.remaining > 0) {
        for (let work = 0; work < 20_000 && graph.remaining > 0;) work += graph.eliminateNext();
        yield;
      }
    };
    await scope.each(batches(this));
    return order;
  }

  private insert(i: number, degree: number): void {
    const { heads, next, previous } = this;
    this.degree[i] = degree;
    previous[i] = NONE;
    if ((next[i] = heads[degree]) !== NONE) previous[next[i]] = i;
    heads[degree] = i;
    if (degree < this.least) this.least = degree;
  }

  private remove(i: number): void {
    const { next, previous } = this;
    if (next[i] !== NONE) previous[next[i]] = previous[i];
    if (previous[i] !== NONE) next[previous[i]] = next[i];
    else this.heads[this.degree[i]] = next[i];
  }

  private retire(i: number): void {
    this.remaining -= this.weight[i];
    this.weight[i] = 0;
    for (let k = i; k !== NONE; k = this.follower[k]) this.order[this.ordered++] = k;
  }

  /** Returns a measure of the work. */
  private eliminateNext(): number {
    while (this.heads[this.least] === NONE) this.least++;
    const pivot = this.heads[this.least];
    this.remove(pivot);
    this.retire(pivot);
    const from = this.used;
    this.formElement(pivot);
    const { pool, weight, degree, used: to } = this;
    this.measureOutside(pivot, from, to);
    for (let at = from; at < to; at++) this.prune(pool[at], pivot);
    this.mergeTwins(from, to);
    let [size, end] = [0, from];
    for (let at = from; at < to; at++) {
      size += weight[pool[at]];
      if (weight[pool[at]] > 0) pool[end++] = pool[at];
    }
    for (let at = from; at < end; at++) {
      const i = pool[at];
      this.insert(i, Math.min(degree[i] + size, this.remaining) - weight[i]);
    }
    this.first[pivot] = from;
    this.length[pivot] = end - from;
    this.size[pivot] = size;
    this.used = end;
    return 1 + to - from;
  }

  /** Appends the pivot's neighbours and the variables of its elements, which it absorbs. */
  private formElement(pivot: number): void {
    if (this.used + this.remaining > this.pool.length) {
      const larger = new Int32Array(2 * this.pool.length);
      larger.set(this.pool);
      this.pool = larger;
    }
    const { pool, first, length, weight, size, metBy } = this;
    const elements = this.elementCount[pivot];
    for (let k = 0; k <= elements; k++) {
      const node = k < elements ? pool[first[pivot] + k] : pivot;
      if (k < elements && size[node] === 0) continue;
      size[node] = 0;
      for (
        let at = first[node] + (k < elements ? 0 : elements), end = first[node] + length[node];
        at < end;
        at++
      ) {
        const i = pool[at];
        if (weight[i] === 0 || metBy[i] === pivot) continue;
        metBy[i] = pivot;
        pool[this.used++] = i;
        this.remove(i);
      }
    }
  }

  private measureOutside(pivot: number, from: number, to: number): void {
    const { pool, first, elementCount, weight, size, metBy, outside } = this;
    for (let k = from; k < to; k++) {
      const i = pool[k];
      for (let at = first[i], end = at + elementCount[i]; at < end; at++) {
        const element = pool[at];
        if (metBy[element] !== pivot) outside[element] = size[element];
        metBy[element] = pivot;
        outside[element] -= weight[i];
      }
    }
  }

  /** Drops what the new element covers, bounds the degree outside it, and files the variable by a hash of its list. */
  private prune(i: number, pivot: number): void {
    const { pool, weight, size, metBy, outside } = this;
    const start = this.first[i];
    const neighbours = start + this.elementCount[i];
    let end = start;
    let degree = 0;
    let hash = 0;
    for (let at = start; at < neighbours; at++) {
      const element = pool[at];
      if (outside[element] <= 0) size[element] = 0;
      if (size[element] === 0) continue;
      degree += outside[element];
      hash += pool[end++] = element;
    }
    const elementsEnd = end;
    for (let at = neighbours, stop = start + this.length[i]; at < stop; at++) {
      const j = pool[at];
      if (weight[j] === 0 || metBy[j] === pivot) continue;
      degree += weight[j];
      hash += pool[end++] = j;
    }
    // With no neighbour outside the element, it causes no more fill.
    if (end === start) return this.retire(i);
    pool[end] = pool[elementsEnd];
    pool[elementsEnd] = pool[start];
    pool[start] = pivot;
    this.elementCount[i] = elementsEnd - start + 1;
    this.length[i] = end - start + 1;
    this.degree[i] = Math.min(this.degree[i], degree);
    // Out of the lists by degree, its links are free for this.
    const bucket = (this.previous[i] = hash % this.variables);
    this.next[i] = this.buckets[bucket];
    this.buckets[bucket] = i;
  }

  private mergeTwins(from: number, to: number): void {
    const { pool, first, length, elementCount, weight, next, buckets, marks, follower, last } =
      this;
    for (let k = from; k < to; k++) {
      if (weight[pool[k]] === 0) continue;
      const bucket = this.previous[pool[k]];
      for (let i = buckets[bucket]; i !== NONE && next[i] !== NONE; i = next[i]) {
        if (weight[i] === 0) continue;
        const mark = ++this.mark;
        for (let at = first[i], end = at + length[i]; at < end; at++) marks[pool[at]] = mark;
        for (let j = next[i]; j !== NONE; j = next[j]) {
          let isTwin =
            weight[j] > 0 && length[j] === length[i] && elementCount[j] === elementCount[i];
          for (let at = first[j], end = at + length[j]; at < end && isTwin; at++)
            isTwin = marks[pool[at]] === mark;
          if (!isTwin) continue;
          weight[i] += weight[j];
          weight[j] = 0;
          follower[last[i]] = j;
          last[i] = last[j];
        }
      }
      buckets[bucket] = NONE;
    }
  }
}

/** An order of the nodes in which elimination causes little fill. */
export function minimumDegree(scope: Scope, { starts, neighbours }: Graph): Promise<Int32Array> {
  const n = starts.length - 1;
  const graph = new QuotientGraph(n, n, neighbours.length);
  const { weight, pool } = graph;
  for (let i = 0; i < n; i++) weight[i] = +(starts[i + 1] - starts[i] <= denseLimit(n));
  for (let i = 0; i < n; i++) {
    graph.first[i] = graph.used;
    for (let at = starts[i]; at < starts[i + 1]; at++)
      if (weight[i] && weight[neighbours[at]]) pool[graph.used++] = neighbours[at];
    graph.degree[i] = graph.length[i] = graph.used - graph.first[i];
  }
  return graph.eliminateAll(scope);
}

/** The same for the graph of Aᵀ·A, which is not formed (Davis, Gilbert, Larimore and Ng 2004). Dense rows are ignored. */
export function columnMinimumDegree(scope: Scope, a: Compressed): Promise<Int32Array> {
  const { rows, cols, starts, rowIndices } = a;
  const byRows = transposedOf({ ...a, planes: [] });
  const graph = new QuotientGraph(cols, cols + rows, 2 * rowIndices.length);
  const { weight, size, pool, first, length } = graph;
  for (let j = 0; j < cols; j++) weight[j] = +(starts[j + 1] - starts[j] <= denseLimit(rows));
  for (let i = 0; i < rows; i++) {
    const [from, to] = [byRows.starts[i], byRows.starts[i + 1]];
    first[cols + i] = graph.used;
    for (let at = from; at < to && to - from <= denseLimit(cols); at++)
      if (weight[byRows.rowIndices[at]]) pool[graph.used++] = byRows.rowIndices[at];
    size[cols + i] = length[cols + i] = graph.used - first[cols + i];
  }
  for (let j = 0; j < cols; j++) {
    let degree = 0;
    first[j] = graph.used;
    for (let at = starts[j]; at < starts[j + 1] && weight[j]; at++) {
      const element = cols + rowIndices[at];
      if (size[element] > 0) degree += size[(pool[graph.used++] = element)] - 1;
    }
    graph.elementCount[j] = length[j] = graph.used - first[j];
    graph.degree[j] = Math.min(degree, cols);
  }
  return graph.eliminateAll(scope);
}
