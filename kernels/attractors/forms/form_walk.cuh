// The chaos game for any form of form.cuh.
#pragma once
#include "attractors/forms/forward.cuh"
#include "attractors/walk.cuh"

RECORD Walk {
    Form form;
    ChaosGame game;
};

#ifndef SHOWN  // the components that users see, where a form carries more
#define SHOWN COMPONENTS
#endif

KERNEL(form_walk, Walk) { walk<VARIABLES + COMPONENTS, VARIABLES + SHOWN>(p.form, p.game, item); }
