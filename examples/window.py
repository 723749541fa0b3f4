"""How wide must a window be? The true error beside the bounds, and the window for a given tol."""

import pushasep as pa

model, start = pa.Model(0.7), pa.State((0, 1, 2), (1, 2, 3))

study = pa.studies.converge(model, start, t=1, over="window")
print(study)
for tol in (1e-3, 1e-6, 1e-12):
    window = pa.truncation.choose_window(model, start, t=1, tol=tol)
    escaped = pa.solve(model, start, t=1, window=window).error.escaped
    print(f"for tol = {tol:g}, the window {window} is enough: it loses {escaped:.1e}")
raise SystemExit(not study.ok)
