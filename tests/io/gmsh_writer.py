"""Has Gmsh write meshes into the folder that is named. It runs apart, as it takes over signals."""

import sys
from pathlib import Path

import gmsh

folder = Path(sys.argv[1])
gmsh.initialize()
model = gmsh.model
SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
CORNER = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
ELEMENTS = {
    "triangle": (2, 2, CORNER),
    "quadrangle": (2, 3, SQUARE),
    "tetrahedron": (3, 4, [*CORNER, (0, 0, 1)]),
    "hexahedron": (3, 5, [*SQUARE, *((x, y, 1) for x, y, _ in SQUARE)]),
    "prism": (3, 6, [*CORNER, *((x, y, 1) for x, y, _ in CORNER)]),
    "pyramid": (3, 7, [*SQUARE, (0, 0, 1)]),
}


def begin(**options):
    gmsh.clear()
    gmsh.option.restoreDefaults()
    gmsh.option.setNumber("General.Terminal", 0)
    choose(**options)


def choose(**options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def write(name, **options):
    choose(**options)
    gmsh.write(str(folder / f"{name}.msh"))


def write_in_every_format(name):
    for version, binary in (2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1):
        write(f"{name} {version} {binary}", MshFileVersion=version, Binary=binary)


def boxes(count, **options):
    begin(MeshSizeMin=0.5, MeshSizeMax=0.5, **options)
    solids = [(3, model.occ.addBox(x, 0, 0, 1, 1, 1)) for x in range(count)]
    if count > 1:
        model.occ.fragment(solids[:1], solids[1:])
    model.occ.synchronize()


for shape, (dimension, kind, corners) in ELEMENTS.items():
    for order in range(1, 7):
        for incomplete in 0, 1:
            begin(SecondOrderIncomplete=incomplete)
            entity = model.addDiscreteEntity(dimension)
            tags = list(range(1, len(corners) + 1))
            model.mesh.addNodes(dimension, entity, tags, [x for each in corners for x in each])
            model.mesh.addElementsByType(entity, kind, [], tags)
            model.mesh.setOrder(order)
            write(f"{shape} {order} {incomplete}")

boxes(1, SaveParametric=1)
model.mesh.generate(3)
write_in_every_format("parametric")

boxes(1, SaveAll=1)
model.addPhysicalGroup(2, [1], 7)
model.mesh.generate(3)
write_in_every_format("saveall")

boxes(1, PartitionCreateGhostCells=1)
model.addPhysicalGroup(3, [1], 5)
model.mesh.generate(3)
model.mesh.partition(3)
write_in_every_format("partitioned")

boxes(2)
model.addPhysicalGroup(3, [1, 2], 1)
model.addPhysicalGroup(3, [1], 2)
model.addPhysicalGroup(2, [tag for _, tag in model.getEntities(2)], 3)
model.mesh.generate(3)
write_in_every_format("overlap")

boxes(1)
model.occ.fragment([(3, 1)], [(2, model.occ.addRectangle(1, 0, 0, 3, 1))])
model.occ.synchronize()
model.mesh.generate(3)
write_in_every_format("fin")

for order in 1, 2, 3:
    begin(MeshSizeMin=0.6, MeshSizeMax=0.6, ElementOrder=order)
    model.occ.addSphere(0, 0, 0, 1)
    model.occ.synchronize()
    model.mesh.generate(3)
    write(f"ball {order}")

begin(MeshSizeMin=0.5, MeshSizeMax=0.5)
model.occ.addRectangle(0, 0, 0, 1, 1)
model.occ.synchronize()
model.mesh.generate(2)
nodes, coordinates, _ = model.mesh.getNodes()
triangles = model.mesh.getElementsByType(2)[0]
heat = gmsh.view.add("heat")
gmsh.view.addHomogeneousModelData(heat, 0, "", "NodeData", nodes, coordinates[::3])
some = gmsh.view.add("some")
gmsh.view.addHomogeneousModelData(some, 0, "", "ElementData", triangles[:2], [4.0, 5.0])
for binary in 0, 1:
    choose(Binary=binary)
    gmsh.option.setNumber("PostProcessing.SaveMesh", 1)
    gmsh.view.write(heat, str(folder / f"data {binary}.msh"))
    gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
    gmsh.view.write(some, str(folder / f"data {binary}.msh"), append=True)
