/* Runs one warp at a time. Between two meeting points its lanes run one by one, in random order.
 * emulator.py puts the translated kernel in place of KERNEL_BODY. */
#include <stdint.h>
#include <string.h>

typedef uint64_t u64; typedef int64_t s64; typedef uint32_t u32; typedef int32_t s32;
typedef uint16_t u16; typedef int16_t s16; typedef uint8_t u8; typedef int8_t s8;

enum { DONE, BARRIER, SHUFFLE, SUM, MIN, MAX, UMIN, UMAX, AND, OR };
enum { READ, WRITE, ATOMIC };
enum { STRAY = 1, RACE, DIVERGED };

typedef struct { u64 r[REGISTERS], offered, source, received; int pc, id; } Lane;
typedef struct { u64 fault, pc, other_pc, bytes; } Report;
/* Which lanes have touched a byte since the last barrier, by kind of access. */
typedef struct { u64 address, epoch; u32 lanes[3]; int pc; } Shadow;

#define SHADOW_BITS 20
static Shadow shadows[1 << SHADOW_BITS];
static Lane lanes[32];
static u8 shared_memory[65536];
static u64 *parameters, *bounds, *executed, block, epoch, sink[4];
static int num_bounds;
static Report *report;

static void *fail(int fault, int pc, int other_pc) {
  if (!report->fault) *report = (Report){fault, pc, other_pc};
  return sink;
}

static Shadow *shadow_of(u64 address) {
  static u64 counted_in, used;
  if (counted_in != epoch) counted_in = epoch, used = 0;
  if (used > 1 << (SHADOW_BITS - 1)) epoch++; /* a kernel without barriers: forget the old bytes */
  u64 slot = address * 0x9E3779B97F4A7C15ull >> (64 - SHADOW_BITS);
  while (shadows[slot].epoch == epoch && shadows[slot].address != address)
    slot = (slot + 1) % (1 << SHADOW_BITS);
  if (shadows[slot].epoch != epoch) shadows[slot] = (Shadow){address, epoch}, used++;
  return shadows + slot;
}

static void *touch(Lane *L, int pc, u64 address, int size, int kind, int is_shared) {
  int inside = is_shared && address + size <= sizeof shared_memory;
  for (int k = 0; !is_shared && k < num_bounds; k++)
    inside |= address >= bounds[2 * k] && address + size <= bounds[2 * k + 1];
  if (!inside || address % size) return fail(STRAY, pc, pc);
  if (is_shared) address += (u64)shared_memory;
  else report->bytes += size;
  for (int byte = 0; byte < size; byte++) {
    Shadow *seen = shadow_of(address + byte);
    u32 me = 1u << L->id, rivals = seen->lanes[WRITE];
    if (kind != READ) rivals |= seen->lanes[READ];
    if (kind != ATOMIC) rivals |= seen->lanes[ATOMIC];
    /* Triton lets lanes that hold the same value all write it to shared memory. */
    int broadcast = is_shared && kind == WRITE && !seen->lanes[READ];
    if (rivals & ~me && !broadcast) fail(RACE, pc, seen->pc);
    seen->lanes[kind] |= me;
    seen->pc = pc;
  }
  return (void *)address;
}

static u32 permute(u32 low, u32 high, u32 selector) {
  u32 result = 0;
  for (int i = 0; i < 4; i++) {
    u32 choice = selector >> 4 * i & 15, byte = ((u64)high << 32 | low) >> 8 * (choice & 7) & 255;
    result |= (choice & 8 ? byte & 128 ? 255 : 0 : byte) << 8 * i;
  }
  return result;
}

static u32 reduce(int kind, u32 a, u32 b) {
  switch (kind) {
    case SUM: return a + b;
    case AND: return a & b;
    case OR: return a | b;
    case MIN: case MAX: return ((s32)a < (s32)b) == (kind == MIN) ? a : b;
    default: return (a < b) == (kind == UMIN) ? a : b;
  }
}

/* Runs a lane to its next meeting point, and returns what is to happen there. */
static int run_lane(Lane *L) {
  u64 *R = L->r;
  KERNEL_BODY
}

static void meet(int kind) {
  u32 total = lanes[0].offered;
  for (int i = 1; i < 32; i++) {
    if (lanes[i].pc != lanes[0].pc) fail(DIVERGED, lanes[i].pc, lanes[0].pc);
    total = reduce(kind, total, lanes[i].offered);
  }
  for (int i = 0; i < 32; i++)
    lanes[i].received = kind == SHUFFLE ? lanes[lanes[i].source & 31].offered : total;
  epoch += kind == BARRIER; /* nothing else orders memory */
}

void launch(u64 grid, u64 *given, u64 *ranges, int count, Report *out, u64 *counts) {
  u64 random = 88172645463325252ull;
  int order[32];
  parameters = given, bounds = ranges, num_bounds = count, report = out, executed = counts;
  for (block = 0; block < grid && !report->fault; block++, epoch++) {
    epoch++;
    for (int i = 0; i < 32; i++) {
      memset(lanes[i].r, 0xA5, sizeof lanes[i].r);
      lanes[i].pc = 0, lanes[i].id = order[i] = i;
    }
    for (int kind = BARRIER; kind != DONE && !report->fault; meet(kind)) {
      for (int i = 31; i > 0; i--) {
        random ^= random << 13, random ^= random >> 7, random ^= random << 17;
        int j = (u32)random * (u64)(i + 1) >> 32, held = order[i];
        order[i] = order[j], order[j] = held;
      }
      for (int i = 0; i < 32; i++) kind = run_lane(lanes + order[i]);
    }
  }
}
