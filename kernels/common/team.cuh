// Sharing one launch among CPU threads. Waking a thread takes longer than many of a frame's
// launches, so a helper that has been woken watches for the next one for about a millisecond.
#pragma once

typedef void Work(const void* params, i64 items, i64 grain, i64* next);

// gpufis/engine/crew.py gives it zeroed memory, and reads only `helpers`.
struct Crew {
    i64 helpers;
    i64 round;  // odd while a launch is open
    i64 busy;
    Work* work;
    const void* params;
    i64 items, grain, *next;
};

DEVICE i64 current(const i64& shared) { return __atomic_load_n(&shared, __ATOMIC_SEQ_CST); }
DEVICE void advance_by(i64& shared, i64 v) { __atomic_fetch_add(&shared, v, __ATOMIC_SEQ_CST); }
DEVICE void idle() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

extern "C" EXPORT void crew_help(Crew* crew) {
    constexpr int PATIENCE = 50000;
    advance_by(crew->helpers, 1);
    for (i64 done = 0, waited = 0; waited < PATIENCE; ++waited, idle()) {
        const i64 round = current(crew->round);
        if (round % 2 == 0 || round == done) continue;
        advance_by(crew->busy, 1);
        if (current(crew->round) == round) crew->work(crew->params, crew->items, crew->grain, crew->next);
        advance_by(crew->busy, -1);
        done = round, waited = 0;
    }
    advance_by(crew->helpers, -1);
}

extern "C" EXPORT void crew_lead(Crew* crew, Work* work, const void* params, i64 first, i64 items, i64 grain) {
    alignas(128) i64 counter[16] = {first}, *next = counter;  // with a cache line to itself
    crew->work = work, crew->params = params, crew->items = items, crew->grain = grain, crew->next = next;
    advance_by(crew->round, 1);
    work(params, items, grain, next);
    advance_by(crew->round, 1);
    while (current(crew->busy)) idle();
}
