import os
class T:
    trace=0; shift0=1e-3; shiftdown=4; shiftup=4; ipacc=1e-3; ipfirst=1e-8; osqp=100; ascents=10; ascentwork=3e6; swaps=20; margin=1; relax=5
    finswaps=5; finascents=5; goodenough=1e-9; keeptiny=0; piqpcost=5e6
    cmargin=1.5; cfall=4; falls=50; steplimit=1e2; vcap=10; always=1; damp=0.1; memory=0; mixmult=1; reweigh=0; lsinit=1; corrlimit=1; soc=3; stiffmax=1e3; stiff0=1e-1; reest=1; rule=0; short=.05; r0=1; w2=8; s2=.1; dcap=100; vgrow=2; wcap=1e3; perrow=.1; learn=.5; egain=.05; retry=0; regain=2; leastshare=.05; sharecut=.3; prox=1e-6; ecentre=1; ecap=0; gnw=0; gnwlen=.1; window=10; stuck=.2; recentre=.1; split=1; sigmax=1; second=.1; tau=.9995; accel=2; xs=10; flat=10; raises=3; ipmu=1; ipslack=.1; convexonly=1; watch=3; e2=0; e3=1; contract=.9; ipstart=1; zerof=1;  grow=2; c0=10; steer=1.2; tight=1; skip=1; floor=1e-3; reach=1; nonmono=0; extra=0; a=0; b=0; c=1; d=0; e=0; f=0
for kv in filter(None, os.environ.get("T","").split(",")):
    k,v=kv.split("="); assert hasattr(T,k),k; setattr(T,k,eval(v))
