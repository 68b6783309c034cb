"""PLY, OBJ, STL and glTF.

The first three are plain lists, and are written here: trimesh would round a map's coordinates to
float32, and take several times the memory.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis._threads import in_daemon_thread
from gpufis.formats import png
from gpufis.formats.files import writing
from gpufis.formats.srgb import linear_from_srgb
from gpufis.formats.writing.meshes import Mesh

TEXTURED = ".obj", ".glb", ".gltf"
_AT_ONCE = 2**17
_CLAMP_TO_EDGE = 33071
_Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])

log = logging.getLogger(__name__)


def write_mesh(path: Path, mesh: Mesh) -> None:
    with writing(path) as file:
        if path.suffix.lower() != ".obj" or mesh.texture is None:
            _WRITERS[path.suffix.lower()](file, mesh)
            return
        file.write(f"mtllib {material_files(path)[0].name}\nusemtl surface\n".encode())
        _obj(file, mesh)
        _write_material(path, mesh.texture)


def material_files(path: Path) -> tuple[Path, Path]:
    """Returns the paths of an OBJ's material and texture, without spaces or #, which many readers
    reject.
    """
    stem = re.sub(r"[^\w.-]", "_", path.stem.encode(errors="replace").decode())
    return path.with_name(f"{stem}.mtl"), path.with_name(f"{stem}-texture.png")


def _write_material(path: Path, texture: NDArray[np.uint8]) -> None:
    material, picture = material_files(path)
    with writing(picture) as file:
        png.write(file, (texture.shape[1], texture.shape[0]), [texture], {})
    lines = "newmtl surface", "Kd 1 1 1", "Ks 0 0 0", "illum 1", f"map_Kd {picture.name}\n"
    with writing(material) as file:
        file.write("\n".join(lines).encode())
    log.info("%s: its texture is in %s and %s", path, material.name, picture.name)


def _height_note(mesh: Mesh, start: str) -> list[str]:
    """Returns a comment line on how to restore the true heights, if they are known."""
    if not mesh.true_heights:
        return []
    return ["{} height = {:.17g} + {:.17g} * z".format(start, *mesh.true_heights)]


def _batches(rows: NDArray[Any], label: str) -> Iterator[slice]:
    return (slice(at, at + _AT_ONCE) for at in track(range(0, len(rows), _AT_ONCE), label))


def _records(**fields: NDArray[Any]) -> memoryview:
    """Interleaves the arrays' rows as packed little-endian records."""
    layout = [(name, a.dtype.newbyteorder("<"), a.shape[1:]) for name, a in fields.items()]
    records = np.empty(len(next(iter(fields.values()))), layout)
    for name, array in fields.items():
        records[name] = array
    return records.view(np.uint8).data


def _ply(file: BinaryIO, mesh: Mesh) -> None:
    assert mesh.colours is not None
    header = ["ply", "format binary_little_endian 1.0", *_height_note(mesh, "comment")]
    header += [f"element vertex {len(mesh.vertices)}"]
    header += [f"property double {axis}" for axis in "xyz"]
    header += [f"property uchar {channel}" for channel in ("red", "green", "blue")]
    if len(mesh.faces):
        header += [f"element face {len(mesh.faces)}", "property list uchar int vertex_indices"]
    file.write("\n".join([*header, "end_header\n"]).encode())
    for some in _batches(mesh.vertices, "Vertices"):
        file.write(_records(place=mesh.vertices[some], colour=mesh.colours[some]))
    for some in _batches(mesh.faces, "Triangles"):
        faces = mesh.faces[some]
        file.write(_records(corners=np.full(len(faces), 3, np.uint8), indices=faces))


def _obj(file: BinaryIO, mesh: Mesh) -> None:
    assert mesh.colours is not None
    assert mesh.uv is not None
    file.writelines(f"{line}\n".encode() for line in _height_note(mesh, "#"))
    for some in _batches(mesh.vertices, "Vertices"):
        rows = np.hstack([mesh.vertices[some], mesh.colours[some] / 255])
        file.write(
            b"v %.15g %.15g %.15g %.4f %.4f %.4f\n" * len(rows) % tuple(rows.ravel().tolist())
        )
    for some in _batches(mesh.uv, "Texture coordinates"):
        rows = _from_the_bottom(mesh.uv[some])
        file.write(b"vt %.7g %.7g\n" * len(rows) % tuple(rows.ravel().tolist()))
    for some in _batches(mesh.faces, "Triangles"):
        faces = (mesh.faces[some] + 1).repeat(2, axis=1)
        file.write(b"f %d/%d %d/%d %d/%d\n" * len(faces) % tuple(faces.ravel().tolist()))


def _from_the_bottom(uv: NDArray[np.float32]) -> Floats:
    """Flips v, which OBJ and trimesh count from the bottom."""
    return np.column_stack([uv[:, 0], 1 - uv[:, 1]]).astype(np.float64)


def _stl(file: BinaryIO, mesh: Mesh) -> None:
    file.write(b"gpufis".ljust(80) + len(mesh.faces).to_bytes(4, "little"))
    for some in _batches(mesh.faces, "Triangles"):
        corners = mesh.vertices[mesh.faces[some]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        spare = np.zeros(len(corners), np.uint16)
        file.write(
            _records(
                normal=normals.astype(np.float32), corners=corners.astype(np.float32), spare=spare
            )
        )


def far_corner(vertices: Floats) -> Floats:
    """Returns an origin to subtract, so that float32 keeps the detail of a distant mesh.

    It is the minimum corner along the axes that need it, and 0 along the others.
    """
    low = vertices.min(axis=0)
    return np.where(np.abs(low) > 8 * np.ptp(vertices, axis=0).max(), low, 0)


def _gltf_scene(mesh: Mesh) -> Any:
    """Builds a trimesh scene with glTF's conventions: y up, float32 vertices and linear colours."""
    import trimesh

    assert mesh.colours is not None
    assert mesh.uv is not None
    corner, placing = far_corner(mesh.vertices), np.eye(4)
    placing[:3, 3] = corner
    surface = trimesh.Trimesh(mesh.vertices - corner, mesh.faces, process=False)
    surface.vertex_attributes["_NORMAL"] = mesh.normals()
    if mesh.texture is None:
        linear = linear_from_srgb(np.arange(256) / 255)
        surface.visual.vertex_colors = np.rint(255 * linear).astype(np.uint8)[mesh.colours]
        surface.vertex_attributes["_TEXCOORD_0"] = mesh.uv
    else:  # no vertex colours, which a viewer would multiply into the texture
        from PIL import Image

        picture = Image.fromarray(mesh.texture)
        material = trimesh.visual.material.PBRMaterial(baseColorTexture=picture)
        surface.visual = trimesh.visual.TextureVisuals(_from_the_bottom(mesh.uv), material)
    scene = trimesh.Scene()
    scene.add_geometry(surface, node_name="surface", geom_name="surface", transform=_Y_UP @ placing)
    return scene


def _finish(mesh: Mesh, tree: dict[str, Any]) -> None:
    """Sets the material. With glTF's default, viewers show dark metal and hide the underside."""
    matt: dict[str, Any] = {"metallicFactor": 0}
    if mesh.texture is not None:
        matt["baseColorTexture"] = {"index": 0}
        tree["samplers"] = [{"wrapS": _CLAMP_TO_EDGE, "wrapT": _CLAMP_TO_EDGE}]
        tree["textures"][0]["sampler"] = 0
    tree["materials"] = [{"pbrMetallicRoughness": matt, "doubleSided": True}]
    if mesh.true_heights:
        names = "height_offset", "height_scale"
        tree["asset"]["extras"] = dict(zip(names, mesh.true_heights, strict=True))
    primitive = tree["meshes"][0]["primitives"][0]
    primitive["material"] = 0
    # trimesh writes colours or texture coordinates but not both, so these were passed as custom
    # attributes.
    primitive["attributes"] = {name.lstrip("_"): v for name, v in primitive["attributes"].items()}


def _exported(mesh: Mesh, **options: Any) -> Any:
    """Encodes a mesh in another thread, because trimesh catches Ctrl-C in places and carries on."""

    def encode() -> Any:
        return _gltf_scene(mesh).export(tree_postprocessor=partial(_finish, mesh), **options)

    return in_daemon_thread(encode).result()


def _glb(file: BinaryIO, mesh: Mesh) -> None:
    file.write(_exported(mesh, file_type="glb"))


def _gltf(file: BinaryIO, mesh: Mesh) -> None:
    (content,) = _exported(mesh, file_type="gltf", embed_buffers=True, merge_buffers=True).values()
    file.write(content)


_WRITERS = {".ply": _ply, ".obj": _obj, ".glb": _glb, ".gltf": _gltf, ".stl": _stl}
SUFFIXES = tuple(_WRITERS)
