Common-emitter amplifier, in the corner {{case}}
.lib models.lib {{process}}
.temp {{celsius}}
.param share={{base}}
VCC vcc 0 {{supply}}
VIN in 0 DC 0 AC 1
CIN in b 1u
R1 vcc b {100k * (1 - share)}
R2 b 0 {100k * share}
RC vcc c {{collector}}k
RE e 0 {{emitter}}k
CL c 0 25p
Q1 c b e NPN

.control
op
let power = -1000 * v(vcc) * i(vcc)
let headroom = v(c) - v(e)
print power headroom
ac dec 10 1k 10meg
meas ac gain find vdb(c) at=10k
meas ac treble find vdb(c) at=1meg
quit
.endc
.end
