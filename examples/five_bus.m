% An invented five-bus network. The line from the cheap generator at bus 1 to bus 2 is congested.
function mpc = five_bus
mpc.version = '2';
mpc.baseMVA = 100;

%  bus_i type  Pd  Qd  Gs  Bs area  Vm  Va baseKV zone  Vmax  Vmin
mpc.bus = [
       1    3   0   0   0   0    1   1   0    230    1  1.06  0.94;
       2    1 140  35   0   0    1   1   0    230    1  1.06  0.94;
       3    2  60  15   0   0    1   1   0    230    1  1.06  0.94;
       4    1 110  40   2  15    1   1   0    230    1  1.06  0.94;
       5    2  25   5   0   0    1   1   0    115    1  1.06  0.94;
];

%    bus  Pg  Qg Qmax Qmin  Vg mBase status Pmax Pmin
mpc.gen = [
       1   0   0  150 -100   1   100      1  350    0;
       3   0   0   90  -60   1   100      1  180   20;
       5   0   0   50  -40   1   100      1   90    0;
];

%   fbus tbus      r      x     b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
       1    2  0.010  0.060  0.04   120     0     0     0     0      1    -30     30;
       1    4  0.020  0.130  0.06   150     0     0     0     0      1    -30     30;
       2    3  0.015  0.090  0.03   150     0     0     0     0      1    -30     30;
       3    4  0.025  0.110  0.03     0     0     0     0     0      1   -360    360;
       4    5  0.003  0.080  0.00   100     0     0  0.98     2      1    -30     30;
];

%  model startup shutdown  n     c2  c1   c0
mpc.gencost = [
       2       0        0  3  0.010  14  100;
       2       0        0  3  0.030  27   80;
       2       0        0  3  0.050  31   40;
];
