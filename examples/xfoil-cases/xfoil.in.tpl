NACA {{camber:1d}}{{position:1d}}{{thickness:02d}}
OPER
VISC {{reynolds}}
ITER 60
PACC
polar.txt

CL {{lift}}

QUIT
