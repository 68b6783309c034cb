// Sharing one launch among CPU threads. Waking a thread takes longer than many of a frame's
// launches, so a helper that has been woken spins for about a millisecond, waiting for the next.
#pragma once

typedef void Work(const void* params, i64 items, i64 grain, i64* next);

// gpufis/engine/team.py allocates it as zeroed memory, and reads only `helpers`.
struct ThreadTeam {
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

extern "C" EXPORT void team_help(ThreadTeam* team) {
    constexpr int PATIENCE = 50000;
    advance_by(team->helpers, 1);
    for (i64 done = 0, waited = 0; waited < PATIENCE; ++waited, idle()) {
        const i64 round = current(team->round);
        if (round % 2 == 0 || round == done) continue;
        advance_by(team->busy, 1);
        if (current(team->round) == round) team->work(team->params, team->items, team->grain, team->next);
        advance_by(team->busy, -1);
        done = round, waited = 0;
    }
    advance_by(team->helpers, -1);
}

extern "C" EXPORT void team_lead(ThreadTeam* team, Work* work, const void* params, i64 first, i64 items, i64 grain) {
    alignas(128) i64 counter[16] = {first}, *next = counter;  // with a cache line to itself
    team->work = work, team->params = params, team->items = items, team->grain = grain, team->next = next;
    advance_by(team->round, 1);
    work(params, items, grain, next);
    advance_by(team->round, 1);
    while (current(team->busy)) idle();
}
