// Watches MicroPython's heap from outside, so that measuring it takes none of the firmware's time or memory.
// The layout is that of py/gc.c: 16-byte blocks, with two bits for each in a table.

const { at, bytes, words } = require('./sprint.cjs');

const RAM = 0x20000000, RAM_END = 0x20042000, TAIL = 2, STEP_BYTES = 256;

class Heap {
  /** Null until the interpreter has made its heap, which is then cut down to `limit` bytes. */
  static find(limit) {
    for (let word = at(RAM) >> 2; word < at(RAM + 0x10000) >> 2; word++) {
      const table = words[word], length = words[word + 1];
      if (table >> 19 !== 0x400 || words[word + 2] - table - length >>> 0 > 4 || length < 1024) continue;
      for (const start of [word + 3, word + 4]) {
        if (words[start + 1] - words[start] !== length * 64) continue;
        words[word + 1] = Math.min(length, (limit ?? Infinity) / 64);
        words[start + 1] = words[start] + words[word + 1] * 64;
        return Object.assign(new Heap(), { table, pool: words[start], size: words[word + 1] * 64, used: 0, bound: 0 });
      }
    }
    return null;
  }

  /** The bytes that a collection would leave now. Like the collector, it takes any likely word for a pointer. */
  live(registers) {
    const table = at(this.table), pool = at(this.pool) >> 2, seen = new Uint8Array(this.size >> 4), pending = [];
    const kind = (block) => (bytes[table + (block >> 2)] >> ((block & 3) * 2)) & 3;
    const scan = (values, from, to) => {
      for (let index = from; index < to; index++) {
        const offset = values[index] - this.pool, block = offset >> 4;
        if (offset < 0 || offset >= this.size || offset & 15 || seen[block] || !(kind(block) & 1)) continue;
        seen[block] = 1;
        pending.push(block);
      }
    };
    scan(registers, 0, 13);
    scan(words, at(RAM) >> 2, table >> 2);
    scan(words, at(registers[13]) >> 2, at(RAM_END) >> 2);
    let blocks = 0;
    while (pending.length) {
      const first = pending.pop();
      let end = first + 1;
      while (kind(end) === TAIL) end++;
      blocks += end - first;
      scan(words, pool + first * 4, pool + end * 4);
    }
    return blocks * 16;
  }

  /** The greater of `peak` and the live bytes. It traces only if enough was allocated to have passed the peak. */
  raise(peak, registers) {
    let used = 0;
    for (let index = at(this.table), end = index + this.size / 64; index < end; index++) {
      const taken = (bytes[index] | (bytes[index] >> 1)) & 0x55, pairs = (taken + (taken >> 2)) & 0x33;
      used += ((pairs + (pairs >> 4)) & 7) * 16;
    }
    this.bound = used < this.used ? used : this.bound + used - this.used;
    this.used = used;
    if (this.bound <= peak + STEP_BYTES) return peak;
    this.bound = this.live(registers);
    return Math.max(peak, this.bound);
  }
}

module.exports = { Heap };
