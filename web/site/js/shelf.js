// The browser's storage for this page. What it refuses to hold is held in memory, for as long as the tab lives.

const PATH = location.pathname.replace(/index\.html$/, "");

export class Shelf {
  /** @type {Map<string, any>} */
  unsaved = new Map();
  #storage;
  #prefix;

  /** @param {"localStorage" | "sessionStorage"} storage @param {string} suffix follows the page's path in each key */
  constructor(storage, suffix) {
    this.#storage = storage;
    this.#prefix = `symdyn ${PATH}${suffix}`;
  }

  /** @template T @param {(storage: Storage) => T} use @returns {T | undefined} */
  #tried(use) {
    try {
      return use(window[this.#storage]);
    } catch {
      return undefined;
    }
  }

  names() {
    const keys = (this.#tried(Object.keys) ?? []).filter((key) => key.startsWith(this.#prefix));
    return [...new Set([...keys.map((key) => key.slice(this.#prefix.length)), ...this.unsaved.keys()])];
  }

  /** @param {string} name */
  get(name) {
    return this.unsaved.get(name) ?? this.#tried((storage) => JSON.parse(storage[this.#prefix + name]));
  }

  /** Whether the browser took it. @param {string} name @param {object} value */
  set(name, value) {
    this.unsaved.set(name, value);
    this.#tried((storage) => {
      storage.setItem(this.#prefix + name, JSON.stringify(value));
      this.unsaved.delete(name);
    });
    return !this.unsaved.has(name);
  }

  /** @param {string} name */
  remove(name) {
    this.unsaved.delete(name);
    this.#tried((storage) => storage.removeItem(this.#prefix + name));
  }
}
