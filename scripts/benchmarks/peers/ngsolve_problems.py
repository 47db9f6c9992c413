"""Four problems by NGSolve's finite elements. Run with a problem's name; it prints the answer in reduced units.

Each mesh and order is the cheapest that was found to give 1e-4, by trial against the known answer.
"""

import math
import sys

import ngsolve as ng
from netgen import occ
from netgen.geom2d import SplineGeometry

FAR = 100.0  # the radius at which a monopole's Robin condition closes free space


def _solved(mesh, order, held, weight, values, robin=False):
    """The potential and twice its energy, which for one electrode at 1 V is the capacitance."""
    space = ng.H1(mesh, order=order, dirichlet=held)
    u, v = space.TnT()
    form = weight * ng.grad(u) * ng.grad(v) * ng.dx
    if robin:
        form = form + weight / FAR * u * v * ng.ds("far")
    stiffness = ng.BilinearForm(form, symmetric=True).Assemble()
    phi = ng.GridFunction(space)
    phi.Set(values, ng.BND)
    phi.vec.data -= stiffness.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * (stiffness.mat * phi.vec)
    return phi, ng.InnerProduct(stiffness.mat * phi.vec, phi.vec)


def microstrip():
    geometry = SplineGeometry()
    corners = [(-10, 0), (10, 0), (10, 1), (10, 10), (-10, 10), (-10, 1), (-1, 1), (1, 1)]
    points = [geometry.AppendPoint(x, y, hpref=int(abs(x) == 1)) for x, y in corners]
    box = [(0, 1, 1), (1, 2, 1), (2, 3, 2), (3, 4, 2), (4, 5, 2), (5, 0, 1)]
    for start, end, inside in box:
        geometry.Append(["line", points[start], points[end]], leftdomain=inside, rightdomain=0, bc="box")
    for start, end, name in ((5, 6, "slab"), (6, 7, "strip"), (7, 2, "slab")):
        geometry.Append(["line", points[start], points[end]], leftdomain=2, rightdomain=1, bc=name)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=4))
    mesh.RefineHP(4, 0.17)
    return _solved(mesh, 5, "box|strip", ng.CF([4.4, 1]), mesh.BoundaryCF({"strip": 1}, default=0))[1]


def spheres_quartered(order=4):
    balls = {"a": occ.Sphere((0, 0, 0), 1), "b": occ.Sphere((0, 0, 5), 2), "far": occ.Sphere((0, 0, 0), FAR)}
    for name, ball in balls.items():
        ball.faces.name = name
    shape = (balls["far"] - balls["a"] - balls["b"]) * occ.Box((0, 0, -2 * FAR), (2 * FAR, 2 * FAR, 2 * FAR))
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(curvaturesafety=1.5, grading=0.5)).Curve(order)
    return _solved(mesh, order, "a|b", 1, mesh.BoundaryCF({"a": 1}, default=0), robin=True)[1]


def _disc(height, radius, name):
    disc = occ.WorkPlane().Circle(0, height, radius).Face()
    disc.edges.name = name
    return disc


def spheres_about_axis(order=5):
    half = occ.WorkPlane().MoveTo(0, -2 * FAR).Rectangle(2 * FAR, 4 * FAR).Face()
    shape = (_disc(0, FAR, "far") - _disc(0, 1, "a") - _disc(5, 2, "b")) * half
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(curvaturesafety=1, grading=0.5)).Curve(order)
    return _solved(mesh, order, "a|b", 2 * math.pi * ng.x, mesh.BoundaryCF({"a": 1}, default=0), robin=True)[1]


def dielectric_ball(order=4):
    box = occ.WorkPlane().MoveTo(0, -3).Rectangle(3, 6).Face()
    box.edges.name = "box"
    box.edges.Min(occ.X).name = "axis"
    ball = _disc(0, 1, "surface") * box
    ball.faces.name = "ball"
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue([box - ball, ball]), dim=2).GenerateMesh(maxh=2)).Curve(order)
    outside = -ng.y * (1 - 0.5 / (ng.x**2 + ng.y**2) ** 1.5)
    phi, _ = _solved(mesh, order, "box", ng.x * mesh.MaterialCF({"ball": 4}, default=1), outside)
    return phi(mesh(0, 0.5))


if __name__ == "__main__":
    ng.SetNumThreads(1)
    print(globals()[sys.argv[1]]())
