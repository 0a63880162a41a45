from pathlib import Path

from setuptools import find_packages, setup


def files(folder: str, pattern: str) -> list[str]:
    """`launch` and `config` here are links to the repository's folders."""
    return sorted(str(path) for path in Path(folder).glob(pattern))


setup(
    name="ite_bringup",
    version="0.1.0",
    description="Which nodes make a stack: launch files, configuration and `ite stack up`",
    license="Apache-2.0",
    packages=find_packages(),
    package_data={"ite_bringup": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ite_bringup"]),
        ("share/ite_bringup", ["package.xml"]),
        ("share/ite_bringup/launch", files("launch", "*.launch.py")),
        ("share/ite_bringup/config", files("config", "*.*")),
        ("share/ite_bringup/config/cameras", files("config/cameras", "*.yaml")),
    ],
    zip_safe=False,
    entry_points={
        "console_scripts": ["model_publisher = ite_bringup.model_publisher:main"],
        "ite.checks": ["ros = ite_bringup.checks:checks"],
        "ite.commands": ["stack = ite_bringup.cli:register"],
    },
)
