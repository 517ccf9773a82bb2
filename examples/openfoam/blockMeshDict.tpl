FoamFile { version 2.0; format ascii; class dictionary; object blockMeshDict; }

// The upper half of a plane diffuser, one cell deep: an inlet duct, the diffuser and an outlet duct. In mm.
scale 0.001;

vertices
(
    (-20 0 0) (0 0 0) (60 0 0) (100 0 0) (-20 5 0) (0 5 0) (60 {{outlet}} 0) (100 {{outlet}} 0)
    (-20 0 1) (0 0 1) (60 0 1) (100 0 1) (-20 5 1) (0 5 1) (60 {{outlet}} 1) (100 {{outlet}} 1)
);

blocks
(
    hex (0 1 5 4 8 9 13 12) (10 16 1) simpleGrading (1 0.4 1)
    hex (1 2 6 5 9 10 14 13) (30 16 1) simpleGrading (1 0.4 1)
    hex (2 3 7 6 10 11 15 14) (15 16 1) simpleGrading (1 0.4 1)
);

edges
(
    spline 5 6 ((30 {{middle}} 0))
    spline 13 14 ((30 {{middle}} 1))
);

boundary
(
    inlet  { type patch; faces ((0 8 12 4)); }
    outlet { type patch; faces ((3 7 15 11)); }
    wall   { type wall; faces ((4 12 13 5) (5 13 14 6) (6 14 15 7)); }
    centre { type symmetryPlane; faces ((0 1 9 8) (1 2 10 9) (2 3 11 10)); }
);

defaultPatch { name sides; type empty; }
