"""python -m tools.bike.train CONFIG RIDE... --out FILE"""

from importlib.util import find_spec
from pathlib import Path

import click

from edge.apps.bike.path_model import save_path_model
from edge.commands import CONFIG, PATH
from edge.config.bike import BikeConfig
from edge.config.load import load_config
from edge.errors import UserError
from tools.bike.rides import make_examples, read_recording, read_tracks

MOST_NAMED = 10  # of the rides that cannot be used


@click.command()
@CONFIG
@click.argument("rides", nargs=-1, required=True, type=PATH)
@click.option("--out", type=PATH, required=True, help="The model's file, for warning.path_model.")
@click.option("--trials", type=click.IntRange(1), default=12, show_default=True)
@click.option("--steps", type=click.IntRange(1), default=800, show_default=True)
@click.option("--images", is_flag=True, help="Add the branch that looks at the picture.")
def main(
    config_path: Path, rides: tuple[Path, ...], out: Path, trials: int, steps: int, images: bool
) -> None:
    """Learn a rider's paths from recordings, or from CSV files of t_s,track_id,x_m,y_m."""
    for library in ("optuna", "torch"):
        if find_spec(library) is None:
            raise click.UsageError(f"{library} is missing; run: pip install '.[train]'")
    from tools.bike.learning import train

    try:
        config = load_config(config_path, ())
        if not isinstance(config, BikeConfig):
            raise UserError(f"{config_path} is not for the bike profile")
        if out.exists() or not out.parent.is_dir():
            raise UserError(f"{out} must be a new file in a folder that exists")
        config = config.model_copy(
            update={"warning": config.warning.model_copy(update={"path_model": None})}
        )
        traces = []
        for ride in dict.fromkeys(path.resolve() for path in rides):
            if ride.suffix.lower() == ".csv":
                traces += [it._replace(group=f"{ride} {it.group}") for it in read_tracks(ride)]
            else:
                traces.append(read_recording(ride, config))
        examples = make_examples(traces)
        if unused := sorted({it.group for it in traces} - set(examples.groups)):
            names = ", ".join(unused[:MOST_NAMED]) + ", ..." * (len(unused) > MOST_NAMED)
            click.echo(f"Left out, for lack of five unbroken seconds at a known speed: {names}")
        model = train(examples, trials, steps, images)
        save_path_model(out, model)
    except (UserError, OSError) as error:
        raise click.UsageError(str(error)) from None
    click.echo(
        f"Mean error on held-out rides: learned {model.learned_error_m:.2f} m, "
        f"kinematic {model.kinematic_error_m:.2f} m. "
        f"A device {'will' if model.is_better else 'will not'} use {out}."
    )


if __name__ == "__main__":
    main()
