"""Published tables of measurement error, in metres."""

import numpy as np

# Argos class: scale, a, rho, df. From Brost et al. (2015), with df under 2 raised to 3 as Delporte et al. do.
BROST = {
    "3": (2259, 0.69, 0.85, 16.5),
    "2": (1089, 0.42, 0.73, 2.3),
    "1": (1365, 0.64, 0.40, 3),
    "0": (2720, 0.50, 0.16, 3),
    "A": (2702, 0.90, 0.21, 3),
    "B": (13338, 0.74, 0.30, 3),
}

# Scale east and north, then df east and north, for 4 to 8 satellites and for more. Wensveen et al. (2015), Table 3.
FASTLOC = np.array(
    [
        (24.51, 34.07, 0.93, 1.08),
        (19.11, 25.37, 1.44, 1.64),
        (13.10, 17.12, 2.53, 2.73),
        (10.69, 14.23, 3.91, 5.32),
        (9.28, 11.56, 5.83, 6.86),
        (7.77, 9.35, 8.17, 7.72),
    ]
)


def fastloc(satellites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 2) scales and (n, 2) degrees of freedom."""
    rows = FASTLOC[np.clip(satellites, 4, 9).astype(int) - 4]
    return rows[:, :2], rows[:, 2:]
