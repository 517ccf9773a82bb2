Sallen-Key low-pass filter
V1 in 0 DC 0 AC 1
R1 in mid {{first}}k
R2 mid plus {{second}}k
C1 mid out {{feedback}}n
C2 plus 0 {{shunt}}n
E1 out 0 plus out 1e6

.control
ac dec 400 10 100k
meas ac peak max vdb(out)
meas ac edge find vdb(out) at=1k
meas ac stop find vdb(out) at=10k
quit
.endc
.end
