// Applying a form's maps forwards. A walker's state is its position and then every component.
#pragma once
#include "attractors/forms/form.cuh"

DEVICE void apply_maps(const Form& form, const int* cell, real (*state)[LANES]) {
    CellPoints local;
    EACH_LANE(l) local.cell[l] = cell[l];
    step_forward(form, state, local);
    map_values<false>(form, local, *(Values*)(state + VARIABLES));
}
