// A fast path for the Thumb instructions that touch only registers, ROM, flash and RAM. It counts cycles as
// rp2040js does, and stops before anything else, which rp2040js then executes.

// ROM, flash and RAM are 2 MiB apart in one buffer.
const memory = new ArrayBuffer(0x800000);
const bytes = new Uint8Array(memory), halves = new Uint16Array(memory), words = new Int32Array(memory);
const r = new Int32Array(16);
const at = (address) => ((address >> 7) & 0x600000) | (address & 0x1fffff);
const below = (a, b) => (a >>> 0 < b >>> 0 ? 1 : 0);

/** Gives a new chip the shared memory and registers. */
function share(chip) {
  chip.bootrom = new Uint32Array(memory, 0, 0x1000);
  chip.flash = new Uint8Array(memory, 0x200000, 0x200000);
  chip.flashView = new DataView(memory, 0x200000, 0x200000);
  chip.sram = new Uint8Array(memory, 0x400000, chip.sram.length);
  chip.sramView = new DataView(memory, 0x400000, chip.sram.length);
  chip.core.registers = new Uint32Array(r.fill(0).buffer);
}

/** Returns the cycles that it ran for: fewer than `budget` if the next instruction is not its own. */
function sprint(core, budget) {
  // The N and Z flags are those of `nz`.
  let pc = r[15] & ~1, nz = core.Z ? 0 : core.N ? -1 : 1, c = core.C ? 1 : 0, v = core.V ? 1 : 0, cycles = 0;
  run: while (cycles < budget) {
    const op = halves[at(pc) >> 1], d = op & 7, m = (op >> 3) & 7, high = (op >> 8) & 7, n = (op >> 6) & 31;
    let a = 0, b = 0;
    switch (op >> 11) {
      case 0: // LSLS
        a = r[m]; r[d] = nz = a << n; if (n) c = (a >> (32 - n)) & 1;
        break;
      case 1: // LSRS
        a = r[m]; r[d] = nz = n ? (a >>> n) | 0 : 0; c = (a >> (n - 1)) & 1;
        break;
      case 2: // ASRS
        a = r[m]; r[d] = nz = a >> (n || 31); c = (a >> (n - 1)) & 1;
        break;
      case 3: // ADDS and SUBS, of three operands
        a = r[m]; b = op & 0x400 ? n & 7 : r[n & 7];
        if (op & 0x200) { r[d] = nz = (a - b) | 0; c = below(a, b) ^ 1; v = ((a ^ b) & (a ^ nz)) >>> 31; }
        else { r[d] = nz = (a + b) | 0; c = below(nz, a); v = ((a ^ nz) & (b ^ nz)) >>> 31; }
        break;
      case 4: // MOVS
        r[high] = nz = op & 255;
        break;
      case 5: case 7: // CMP, SUBS
        a = r[high]; b = op & 255; nz = (a - b) | 0; c = below(a, b) ^ 1; v = (a & ~nz) >>> 31;
        if (op & 0x1000) r[high] = nz;
        break;
      case 6: // ADDS
        a = r[high]; r[high] = nz = (a + (op & 255)) | 0; c = below(nz, a); v = (~a & nz) >>> 31;
        break;
      case 8:
        if (op & 0x400) { // any register: ADD, MOV, CMP, BX and BLX
          const to = d | ((op >> 4) & 8), from = (op >> 3) & 15;
          if (from === 15) break run;
          a = to === 15 ? pc + 4 : r[to]; b = r[from];
          if (high === 5) { nz = (a - b) | 0; c = below(a, b) ^ 1; v = ((a ^ b) & (a ^ nz)) >>> 31; break; }
          if (high === 4) b = (a + b) | 0;
          if (high !== 7 && to !== 15) { r[to] = b; break; }
          if (b < 0) break run; // the return from an exception
          if (high === 7 && op & 0x80) r[14] = pc + 3;
          pc = (b & ~1) - 2; cycles++;
          break;
        }
        a = r[d]; b = r[m];
        switch (n) {
          case 0: r[d] = nz = a & b; break;
          case 1: r[d] = nz = a ^ b; break;
          case 2: if (b & 0xe0) break run; r[d] = nz = a << b; if (b & 31) c = (a >> (32 - b)) & 1; break;
          case 3: if (b & 0xe0) break run; r[d] = nz = (a >>> b) | 0; if (b & 31) c = (a >> (b - 1)) & 1; break;
          case 4: if (b & 0xe0) break run; r[d] = nz = a >> b; if (b & 31) c = (a >> (b - 1)) & 1; break;
          case 5: case 6: // ADCS, SBCS
            if (n === 6) b = ~b;
            r[d] = nz = (a + b + c) | 0; c = ((a & b) | ((a | b) & ~nz)) >>> 31; v = ((a ^ nz) & (b ^ nz)) >>> 31;
            break;
          case 7: if (!(b & 255)) break run; r[d] = nz = (a >>> b) | (a << (32 - b)); c = nz >>> 31; break;
          case 8: nz = a & b; break;
          case 9: r[d] = nz = (0 - b) | 0; c = b ? 0 : 1; v = (b & nz) >>> 31; break;
          case 10: nz = (a - b) | 0; c = below(a, b) ^ 1; v = ((a ^ b) & (a ^ nz)) >>> 31; break;
          case 12: r[d] = nz = a | b; break;
          case 13: r[d] = nz = Math.imul(a, b); break;
          case 14: r[d] = nz = a & ~b; break;
          case 15: r[d] = nz = ~b; break;
          default: break run;
        }
        break;
      case 9: // LDR, of a literal
        r[high] = words[(at(pc + 4) >> 2) + (op & 255)]; cycles++;
        break;
      case 10: case 11: // stores and loads at the sum of two registers
        a = (r[m] + r[n & 7]) | 0; b = (op >> 9) & 7;
        if (b < 3 ? a >> 19 !== 0x400 : a & 0xcfe00000) break run;
        a = at(a); cycles++;
        switch (b) {
          case 0: words[a >> 2] = r[d]; break;
          case 1: halves[a >> 1] = r[d]; break;
          case 2: bytes[a] = r[d]; break;
          case 3: r[d] = (bytes[a] << 24) >> 24; break;
          case 4: r[d] = words[a >> 2]; break;
          case 5: r[d] = halves[a >> 1]; break;
          case 6: r[d] = bytes[a]; break;
          case 7: r[d] = (halves[a >> 1] << 16) >> 16; break;
        }
        break;
      // Stores and loads at an offset: of a word, a byte, a half, and a word on the stack.
      case 12: a = (r[m] + n * 4) | 0; if (a >> 19 !== 0x400) break run; words[at(a) >> 2] = r[d]; cycles++; break;
      case 13: a = (r[m] + n * 4) | 0; if (a & 0xcfe00000) break run; r[d] = words[at(a) >> 2]; cycles++; break;
      case 14: a = (r[m] + n) | 0; if (a >> 19 !== 0x400) break run; bytes[at(a)] = r[d]; cycles++; break;
      case 15: a = (r[m] + n) | 0; if (a & 0xcfe00000) break run; r[d] = bytes[at(a)]; cycles++; break;
      case 16: a = (r[m] + n * 2) | 0; if (a >> 19 !== 0x400) break run; halves[at(a) >> 1] = r[d]; cycles++; break;
      case 17: a = (r[m] + n * 2) | 0; if (a & 0xcfe00000) break run; r[d] = halves[at(a) >> 1]; cycles++; break;
      case 18: words[(at(r[13]) >> 2) + (op & 255)] = r[high]; cycles++; break;
      case 19: r[high] = words[(at(r[13]) >> 2) + (op & 255)]; cycles++; break;
      case 20: case 21: // ADR, and ADD to SP
        r[high] = (op & 0x800 ? r[13] : (pc + 4) & ~3) + (op & 255) * 4;
        break;
      case 22:
        if (high === 0) r[13] += op & 128 ? -(op & 127) * 4 : (op & 127) * 4;
        else if (high === 2) { // SXTH, SXTB, UXTH, UXTB
          b = op & 64 ? 24 : 16; r[d] = op & 128 ? (r[m] << b) >>> b : (r[m] << b) >> b;
        } else if (high >> 1 === 2) { // PUSH
          a = b = at(r[13]) >> 2;
          if (high & 1) words[--a] = r[14];
          for (let i = 7; i >= 0; i--) if (op & (1 << i)) { words[--a] = r[i]; cycles++; }
          r[13] -= (b - a) * 4;
        } else break run;
        break;
      case 23: // POP
        if (high >> 1 !== 2 || (high & 1 && core.IPSR)) break run;
        a = b = at(r[13]) >> 2;
        for (let i = 0; i < 8; i++) if (op & (1 << i)) { r[i] = words[a++]; cycles++; }
        if (high & 1) { pc = (words[a++] & ~1) - 2; cycles += 2; }
        r[13] += (a - b) * 4;
        break;
      case 24: case 25: // STMIA, LDMIA
        a = r[high];
        if (op & 0x800 ? a & 0xcfe00000 : a >> 19 !== 0x400) break run;
        for (let i = 0; i < 8; i++) if (op & (1 << i)) {
          if (op & 0x800) r[i] = words[at(a) >> 2]; else words[at(a) >> 2] = r[i];
          a = (a + 4) | 0; cycles++;
        }
        if (!(op & (1 << high))) r[high] = a;
        break;
      case 26: case 27: // B, on a condition
        switch ((op >> 9) & 7) {
          case 0: a = nz === 0 ? 1 : 0; break;
          case 1: a = c; break;
          case 2: a = nz >>> 31; break;
          case 3: a = v; break;
          case 4: a = nz === 0 ? 0 : c; break;
          case 5: a = (nz >>> 31) ^ v ^ 1; break;
          case 6: a = nz === 0 ? 0 : (nz >>> 31) ^ v ^ 1; break;
          default: break run;
        }
        if (a !== (high & 1)) { pc = (pc + ((op << 24) >> 23) + 2) | 0; cycles++; }
        break;
      case 28: // B
        pc = (pc + ((op << 21) >> 20) + 2) | 0; cycles++;
        break;
      case 30: // BL, within 4 MiB; and DMB
        b = halves[at(pc + 2) >> 1];
        if (b >> 11 === 31) { r[14] = pc + 5; pc = (pc + ((op << 21) >> 9) + (b & 0x7ff) * 2 + 2) | 0; }
        else if (op === 0xf3bf && b === 0x8f5f) pc += 2;
        else break run;
        cycles += 2;
        break;
      default:
        break run;
    }
    pc = (pc + 2) | 0; cycles = (cycles + 1) | 0;
  }
  r[15] = pc; core.N = nz < 0; core.Z = nz === 0; core.C = c !== 0; core.V = v !== 0;
  return cycles;
}

module.exports = { at, bytes, halves, words, share, sprint };
