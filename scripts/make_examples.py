"""Convert the two elevation grids in Matplotlib's sample data to the app's NetCDF examples.

Run `python scripts/make_examples.py` with Matplotlib installed.
"""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import cbook

from dsw_core.base.arrays import Array

FOLDER = Path(__file__).resolve().parents[1] / "dsw_core" / "examples"


def sample(name: str) -> dict[str, Array]:
    return dict(np.load(str(cbook.get_sample_data(f"{name}.npz", asfileobj=False))))


def write(name: str, title: str, metres: Array, latitude: Array, longitude: Array) -> None:
    dataset = xr.Dataset(
        {"elevation": (("lat", "lon"), metres, {"units": "m"})},
        {
            "lat": ("lat", latitude, {"units": "degrees_north", "standard_name": "latitude"}),
            "lon": ("lon", longitude, {"units": "degrees_east", "standard_name": "longitude"}),
        },
        {
            "Conventions": "CF-1.8",
            "title": title,
            "source": f"{name}.npz in the sample data of Matplotlib, https://matplotlib.org",
        },
    )
    dataset.to_netcdf(FOLDER / f"{name}.nc", encoding={"elevation": {"zlib": True, "complevel": 9}})


def main() -> None:
    dem = sample("jacksboro_fault_dem")
    rows, columns = dem["elevation"].shape
    # The bounds are the cells' outer edges, and "ymin" is the first row's: the northern one.
    latitude = dem["ymin"] - dem["dy"] * (np.arange(rows) + 0.5)
    longitude = dem["xmin"] + dem["dx"] * (np.arange(columns) + 0.5)
    write(
        "jacksboro_fault_dem", "Jacksboro Fault, Tennessee", dem["elevation"], latitude, longitude
    )
    coast = sample("topobathy")
    title = "Land and sea floor around Vancouver Island"
    write("topobathy", title, coast["topo"], coast["latitude"], coast["longitude"])


if __name__ == "__main__":
    main()
