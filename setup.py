from pathlib import Path

from setuptools import find_packages, setup

DOCS = ["zensical>=0.1.6"]

setup(
    name="eegjax",
    version="0.1.0",
    description="EEG emotion recognition with wrong, ambiguous or missing labels, in JAX",
    long_description=Path(__file__).with_name("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.11",
    packages=[
        *find_packages(include=["eegjax", "eegjax.*"]),
        "eegjax.configs",
        "eegjax.experiments",
    ],
    package_dir={"eegjax.configs": "configs", "eegjax.experiments": "experiments"},
    package_data={
        "eegjax": ["py.typed", "*.pyi"],
        "eegjax.ops": ["*.pyi"],
        "eegjax.data.open_studies": ["files.csv"],
        "eegjax.report": ["templates/*"],
        "eegjax.experiments": ["published/*.csv"],
    },
    install_requires=[
        "absl-py>=2.1",
        "antio>=0.5",  # MNE reads ANT Neuro with it
        "curryreader>=0.1.2",  # and Curry with this
        "filelock>=3.13",
        "flatbuffers>=24",  # jax.export serialises with it
        "flax>=0.12.1",
        "h5py>=3.11",
        "importlib-resources>=6",  # TFDS imports it without declaring it
        "jax>=0.10",
        "jaxtyping>=0.3",
        "jinja2>=3.1",
        "lazy-loader>=0.4",
        "markupsafe>=2.1",
        "matplotlib>=3.9",
        "fonttools>=4.22",
        "ml-collections>=1.0",
        "ml-dtypes!=0.7.0",  # JAX imports it, and that release takes over a second to load
        "mffpy>=0.10",
        "defusedxml>=0.7",  # MNE reads MFF with it
        "mne>=1.13",
        "mne-bids>=0.17",
        "pymatreader>=1.1",
        "pyxdf>=1.17",
        "numpy>=2.0",
        "openpyxl>=3.1",
        "optax>=0.2.6",
        "orbax-checkpoint>=0.11.25",
        "pandas>=2.2",
        "platformdirs>=4",
        "pooch>=1.8",
        "pydantic>=2.7",
        "requests>=2.31",
        "scikit-learn>=1.6",
        "scipy>=1.14",
        "submitit>=1.5",
        "tensorboardX>=2.6.2",
        "tensorflow-datasets>=4.9.10",
        "threadpoolctl>=3.1",
        "tqdm>=4.66",
        "xlrd>=2.0",
    ],
    extras_require={
        "cuda": ["jax[cuda12]>=0.10"],
        "tpu": ["jax[tpu]>=0.10"],
        # For `doctor --target`, on a Linux machine without the device.
        "cuda-compiler": ["jax[cuda12-local]>=0.10", "nvidia-cuda-nvcc-cu12>=12.6"],
        "tpu-compiler": ["jax[tpu]>=0.10"],
        "docs": DOCS,
        "test": [
            *DOCS,
            "playwright>=1.48",
            "nbclient>=0.10",
            "ipykernel>=6.29",
            "pytest>=8.2",
            "pytest-xdist>=3.5",
            "hypothesis>=6.100",
            "beartype>=0.19",
            "psutil>=6",
            "antropy>=0.1.9",
            "eeglabio>=0.1",
            "edfio>=0.4",
            "pybv>=0.7",
            "hdf5storage>=0.2",
            "xlwt>=1.3",
            "pyriemann>=0.12",
            "moabb>=1.7",
        ],
        "lint": [
            "ruff>=0.14",
            "types-requests>=2.31",
            "mypy>=1.18",
            "import-linter>=2.18",
            "pre-commit>=4",
        ],
        "bench": [
            "torch>=2.13",
            "braindecode>=1.8",
            "cleanlab>=2.9",
            "pyriemann>=0.12",
            "psutil>=6",
        ],
    },
    entry_points={"console_scripts": ["eegjax = eegjax.main:main"]},
)
