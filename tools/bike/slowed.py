"""The warning figures with a detector as slow as a Pi 4's: python -m tools.bike.slowed"""

from tools.bike.trials import PI_4, WITH_DEPTH, WITHOUT_DEPTH, Figures, figures_of, run_trials
from tools.scoring import print_row


def warning_figures() -> dict[str, Figures]:
    outcomes = run_trials(PI_4)
    return {
        "with depth": figures_of(outcomes, WITH_DEPTH),
        "without depth": figures_of(outcomes, WITHOUT_DEPTH),
    }


def main() -> None:
    print_row("Simulated", "In time", "Twins warned", "Median lead")
    for sensing, found in warning_figures().items():
        print_row(
            sensing,
            f"{found.in_time / found.hazards:.0%} of {found.hazards}",
            f"{found.false_alarms / found.twins:.1%} of {found.twins}",
            f"{found.median_lead_s:.2f} s",
        )


if __name__ == "__main__":
    main()
