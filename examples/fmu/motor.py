"""The source of Motor.fmu: a DC motor under PI speed control, which takes a load halfway through."""

from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

RESISTANCE, INDUCTANCE, TORQUE_CONSTANT, INERTIA, FRICTION = 1.0, 5e-3, 0.05, 1e-4, 1e-5  # SI units
SUPPLY, SET_SPEED, LOAD, LOAD_TIME = 24.0, 100.0, 0.05, 0.25
SUBSTEPS = 20


class Motor(Fmi2Slave):
    default_experiment = DefaultExperiment(start_time=0.0, stop_time=0.5, step_size=2e-3)

    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.kp, self.ki = 0.05, 1.0
        self.speed = self.current = self.integral = 0.0
        for name, text in {"kp": "Proportional gain, V s/rad", "ki": "Integral gain, V/rad"}.items():
            kind = {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed}
            self.register_variable(Real(name, description=text, **kind))
        for name, text in {"speed": "rad/s", "current": "A"}.items():
            self.register_variable(Real(name, description=text, causality=Fmi2Causality.output))

    def do_step(self, time, step):
        load, dt = LOAD if time >= LOAD_TIME else 0.0, step / SUBSTEPS
        for _ in range(SUBSTEPS):
            error = SET_SPEED - self.speed
            self.integral += error * dt
            voltage = max(-SUPPLY, min(SUPPLY, self.kp * error + self.ki * self.integral))
            drop = voltage - RESISTANCE * self.current - TORQUE_CONSTANT * self.speed
            self.current += drop / INDUCTANCE * dt
            self.speed += (TORQUE_CONSTANT * self.current - FRICTION * self.speed - load) / INERTIA * dt
        return True
