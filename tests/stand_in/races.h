// Finds data races within a launch: two threads touch one byte of global memory, and one writes it.
// No kernel of ours has a barrier, so nothing orders its threads, and any such pair is a race.
//
// Atomic operations may meet each other. A plain read may also meet atomic minima, which kernels do on
// purpose: a stale value is larger, and only costs an atomic operation that changes nothing.

// Threads, counted from 1. SEVERAL stands for more than one.
struct Touches {
    u32 writer, reader, adder, lowerer;
};
constexpr u32 SEVERAL = ~0u;

static Touches* touches[ALLOCATIONS];  // by byte, for the allocations that this launch has used

// The kind of race that an access makes, or null.
static const char* race_at(u64 number, u64 offset, int size, Use use) {
    if (!touches[number]) touches[number] = (Touches*)calloc(machine->allocations[number].size, sizeof(Touches));
    const u32 me = 1 + thread.block * thread.count + thread.index;
    const auto other = [&](u32 toucher) { return toucher && toucher != me; };
    for (Touches* byte = touches[number] + offset; size > 0; ++byte, --size) {
        if (other(byte->writer)) return use == READ ? "a race of a read with a write" : "a race of two writes";
        if (other(byte->reader) && (use == WRITE || use == ADD)) return "a race of a write with a read";
        if (other(byte->adder) && use != ADD) return "a race with an atomic sum";
        if (other(byte->lowerer) && (use == WRITE || use == ADD)) return "a race with an atomic minimum";
        u32& mine = use == WRITE ? byte->writer : use == READ ? byte->reader : use == ADD ? byte->adder : byte->lowerer;
        mine = other(mine) ? SEVERAL : me;
    }
    return nullptr;
}

static void forget_touches(u64 number) {
    free(touches[number]);
    touches[number] = nullptr;
}
