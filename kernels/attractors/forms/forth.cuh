// Applying a form's maps forwards. A walker's state is its position and then every component.
#pragma once
#include "attractors/forms/form.cuh"

DEVICE void walk_forth(const Form& form, const int* cell, real (*state)[LANES]) {
    Stop stop;
    EACH_LANE(l) stop.cell[l] = cell[l];
    step_forth(form, state, stop);
    lift<false>(form, stop, *(Values*)(state + VARIABLES));
}
