import { setOwn } from '../../caller/decode.js';

/** Gives the values of an object's properties, one for each call. */
export interface Source {
  value(): unknown;
}

const MAX_SHAPES = 1024;
/** An object with more names than fit in this is a dictionary, whose like will not come again. */
const MAX_TEXT = 2048;
/** Compiling takes as long as making about this many objects without it. */
const USES_TO_COMPILE = 200;

/** A list of property names, which makes objects that have them. */
export class Shape {
  make: (source: Source) => object = this.fill;
  private uses = 0;

  constructor(private readonly names: string[]) {}

  private fill(source: Source): object {
    if (++this.uses === USES_TO_COMPILE) this.compile();
    const object: Record<string, unknown> = {};
    for (const name of this.names) setOwn(object, name, source.value());
    return object;
  }

  /** A literal is several times as fast as adding properties by name. Each name goes in as a quoted string. */
  private compile(): void {
    // In a literal, this name would set the prototype.
    if (this.names.includes('__proto__')) return;
    const properties = this.names.map((name) => `${JSON.stringify(name)}:source.value()`);
    try {
      this.make = new Function('source', `return {${properties.join()}}`) as Shape['make'];
    } catch {
      // The process forbids making code from strings.
    }
  }
}

const shapes = new Map<string, Shape>();

/** The shape for a JSON array of names. */
export function shapeOf(text: string): Shape {
  let shape = shapes.get(text);
  if (shape !== undefined) return shape;
  const names: unknown = JSON.parse(text);
  if (!Array.isArray(names) || names.some((name) => typeof name !== 'string')) throw new Error('bad names');
  shape = new Shape(names);
  if (text.length > MAX_TEXT) return shape;
  if (shapes.size === MAX_SHAPES) shapes.clear();
  // `text` is a slice, which would keep all the text of its value alive.
  shapes.set(JSON.stringify(names), shape);
  return shape;
}
