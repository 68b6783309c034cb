// What translated PTX runs on: its types, its arithmetic, checked memory, and a launch.
#define EXPORT extern "C" __attribute__((visibility("default")))
#define INLINE static inline __attribute__((always_inline))

typedef bool pred;
typedef unsigned char u8, b8;
typedef unsigned short u16, b16;
typedef unsigned int u32, b32;
typedef unsigned long long u64, b64;
typedef unsigned __int128 u128;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef __int128 s128;
typedef float f32;
typedef double f64;

// ---- Shared with machine.py.

// A device address is DEVICE_BIT, an allocation's number, and an offset. The host cannot follow one.
constexpr u64 DEVICE_BIT = 1ull << 62, OFFSET_BITS = 36, ALLOCATIONS = 1 << 20;

struct Allocation {
    u8* bytes;
    u8* written;  // 1 for each byte that has been
    u64 size;     // 0 once it is freed
    u64 uses;     // by this launch: 1 for reading and 2 for writing
};

struct Cost {
    u64 instructions, float64;
};

struct Requests {
    u64 count, coalesced;
};

struct Traffic {
    Requests loads, stores;
    u64 sectors;           // of every request
    u64 distinct_sectors;  // that the launch reads, and that it writes
};

struct Machine {
    Allocation* allocations;
    u64* used;          // the numbers of those that this launch has used
    u64 used_count;
    const char* fault;  // the first, which ends the launch
    u64 fault_site;
    u64 counting, finding_races, tracing;
    Cost issued;        // by whole warps, while counting
    Traffic traffic;    // while tracing
};

// ---- Registers.

template <class T, class Register> INLINE T as(Register r) {
    T value = T();
    __builtin_memcpy(&value, &r, sizeof(T) < sizeof(r) ? sizeof(T) : sizeof(r));
    return value;
}
template <> inline pred as<pred, u64>(u64 literal) { return literal != 0; }

// A narrower value is extended as its type says.
template <class Register, class T> INLINE void set(Register& r, T value) {
    if constexpr (sizeof(T) == sizeof(r)) r = as<Register>(value);
    else r = as<Register>((u64)value);
}

// ---- Arithmetic, where PTX and C++ differ.

template <class T> constexpr u32 WIDTH = 8 * sizeof(T);
template <class T> constexpr bool SIGNED = T(-1) < 0;

template <class T> INLINE T complement(T a) { return ~a; }
INLINE pred complement(pred a) { return !a; }
template <class T> INLINE T magnitude(T a) { return a < 0 ? -a : a + 0; }
// A NaN is passed over.
template <class T> INLINE T lesser(T a, T b) { return a < b || b != b ? a : b; }
template <class T> INLINE T greater(T a, T b) { return a > b || b != b ? a : b; }
INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
template <class T> INLINE T shifted_left(T a, u32 by) { return by < WIDTH<T> ? a << by : 0; }
template <class T> INLINE T shifted_right(T a, u32 by) { return by < WIDTH<T> ? a >> by : -(a < 0); }
template <class T> INLINE u32 leading_zeros(T a) { return a ? __builtin_clzll(a) - (64 - WIDTH<T>) : WIDTH<T>; }

template <class T> INLINE T inserted(T field, T into, u32 start, u32 length) {
    const T mask = shifted_left<T>(shifted_left<T>(1, length) - 1, start);
    return (into & ~mask) | (shifted_left(field, start) & mask);
}

template <class T> INLINE T extracted(T from, u32 start, u32 length) {
    const u32 above = WIDTH<T> - length;
    return shifted_right(shifted_left(shifted_right(from, start), above), above);
}

template <class T> INLINE T saturated(f64 value) {
    constexpr T HIGH = ~0ull >> (64 - WIDTH<T> + SIGNED<T>), LOW = ~HIGH;
    return value != value ? 0 : value <= (f64)LOW ? LOW : value >= (f64)HIGH ? HIGH : (T)value;
}

// ---- Memory. Each `in_` function gives the host's pointer, or else null after a fault.

static Machine* machine;
static struct { u32 index, count, block, blocks; } thread;
static u32 entered[BLOCKS];  // how often this thread has entered each basic block

__attribute__((noinline, cold)) static void fault(const char* what, int site) { machine->fault = what, machine->fault_site = site; }
INLINE u8* refused(const char* what, int site) { return fault(what, site), nullptr; }

enum Use { READ, WRITE, ADD, LOWER };  // the last two are atomic
constexpr u8 RUBBISH = 0xa5;
constexpr u32 WARP = 32;

extern "C" void* calloc(unsigned long, unsigned long);
extern "C" void* realloc(void*, unsigned long);
extern "C" void free(void*);

#include "races.h"
#include "traffic.h"

template <int SIZE, Use USE> __attribute__((noinline)) static u8* in_global(u64 address, int site) {
    const u64 number = (address ^ DEVICE_BIT) >> OFFSET_BITS, offset = address % (1ull << OFFSET_BITS);
    if (number >= ALLOCATIONS) return refused("not a device address", site);
    Allocation& allocation = machine->allocations[number];
    if (offset + SIZE > allocation.size) return refused("out of bounds", site);
    if (offset % SIZE) return refused("misaligned", site);
    if (!allocation.uses) machine->used[machine->used_count++] = number;
    allocation.uses |= USE == READ ? 1 : 2;
    if (machine->finding_races) {
        if (const char* race = race_at(number, offset, SIZE, USE)) return refused(race, site);
    }
    if (machine->tracing) note_traffic(number, offset, address, SIZE, USE, site);
    u8* written = allocation.written + offset;
    if (USE == WRITE) __builtin_memset(written, 1, SIZE);
    else if (!written[0] || !written[SIZE - 1]) return refused("an uninitialised read", site);
    return allocation.bytes + offset;
}

template <int SIZE, Use USE> INLINE u8* in_const(u64 address, int site) { return in_global<SIZE, USE>(address, site); }
template <int SIZE, Use> INLINE u8* in_param(u64 address, int) { return (u8*)address; }

// Local memory is a stack. It grows as functions are called, and is empty again for each thread.
alignas(16) static u8 stack[1 << 19];
static u64 stack_used;

struct Frame {
    const u64 below = stack_used;
    explicit Frame(u64 size) {
        const u64 start = (below + 15) / 16 * 16;
        stack_used = start + size, address = (u64)stack + start;
        __builtin_memset(stack + start, RUBBISH, size);
    }
    ~Frame() { stack_used = below; }
    u64 address;
};

#define LOCAL(name, size) const Frame name##_frame(size); const u64 name = name##_frame.address
#define PARAM(name, size) alignas(16) u8 name##_bytes[size]; const u64 name = (u64)name##_bytes

template <int SIZE, Use> INLINE u8* in_local(u64 address, int site) {
    const u64 offset = address - (u64)stack;
    if (offset >= stack_used || offset + SIZE > stack_used) return refused("outside local memory", site);
    return offset % SIZE ? refused("misaligned", site) : (u8*)address;
}

template <int SIZE, Use USE> INLINE u8* in_any(u64 address, int site) {
    return address & DEVICE_BIT ? in_global<SIZE, USE>(address, site) : in_local<SIZE, USE>(address, site);
}

// ---- A launch.

// A warp issues each basic block as often as its busiest thread enters it.
static void count_thread(const Cost* costs, bool last_of_warp) {
    static u32 most[BLOCKS];
    for (int block = 0; block < BLOCKS; ++block) {
        most[block] = greater(most[block], entered[block]);
        entered[block] = 0;
        if (!last_of_warp) continue;
        machine->issued.instructions += most[block] * costs[block].instructions;
        machine->issued.float64 += most[block] * costs[block].float64;
        most[block] = 0;
    }
}

// Blocks run in a scrambled order and threads backwards, since a GPU promises no order.
template <class Kernel> static void launch(Machine* on, const Cost* costs, u32 blocks, u32 threads, Kernel kernel) {
    constexpr u64 PRIME = 2654435761;
    machine = on, thread.count = threads, thread.blocks = blocks;
    __builtin_memset(entered, 0, sizeof entered);
    for (u64 turn = 1; turn <= blocks && !machine->fault; ++turn) {
        thread.block = turn * PRIME % blocks;
        for (thread.index = threads; !machine->fault && thread.index-- > 0;) {
            kernel();
            const bool last_of_warp = thread.index % WARP == 0 || machine->fault;
            if (machine->counting) count_thread(costs, last_of_warp);
            if (machine->tracing) end_thread_traffic(last_of_warp);
        }
    }
    for (u64 k = 0; k < machine->used_count; ++k) forget_touches(machine->used[k]), forget_sectors(machine->used[k]);
}
