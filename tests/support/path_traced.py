"""Mitsuba's path tracer on a grid of heights: `python path_traced.py IN.npz OUT.npy`.

It runs in a process of its own, since it looks for a CUDA driver when it is imported.
"""

import sys

import mitsuba as mi
import numpy as np

mi.set_variant("scalar_rgb")
given = np.load(sys.argv[1])
rows, columns = given["z"].shape
x, y = np.meshgrid(given["x"], given["y"])
corners = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1, 1)
faces = corners + np.array([[0, 1, columns], [1, columns + 1, columns]])
properties = mi.Properties()
properties["bsdf"] = mi.load_dict({"type": "diffuse", "reflectance": float(given["albedo"])})
mesh = mi.Mesh("ground", rows * columns, faces.size // 3, props=properties)
parameters = mi.traverse(mesh)
parameters["vertex_positions"] = np.stack([x, y, given["z"]], 2).astype("f4").ravel()
parameters["faces"] = faces.astype("u4").ravel()
parameters.update()
width, height = given["size"].tolist()
sensor = {
    "type": "perspective",
    "fov": float(given["fov"]),
    "fov_axis": "y",
    "to_world": mi.ScalarTransform4f().look_at(given["eye"], given["look_at"], [0, 0, 1]),
    "film": {"type": "hdrfilm", "width": width, "height": height, "rfilter": {"type": "box"}},
    "sampler": {"type": "ldsampler", "sample_count": 1024},
}
sun = {
    "type": "directional",
    "direction": (-given["sun"]).tolist(),
    "irradiance": np.pi * float(given["sunlight"]),
}
sky = {"type": "constant", "radiance": float(given["skylight"]), "sampling_weight": 0.01}
parts = {"sensor": sensor, "ground": mesh, "sun": sun, "sky": sky}
scene = mi.load_dict({"type": "scene", "integrator": {"type": "path"}, **parts})
np.save(sys.argv[2], np.array(mi.render(scene))[..., 1])
