from setuptools import find_packages, setup

setup(
    name="ite_adaptation_node",
    version="0.1.0",
    description="Drives a legged robot on cmd_vel, and finds a new gait when it is damaged",
    license="Apache-2.0",
    packages=find_packages(),
    package_data={"ite_adaptation_node": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ite_adaptation_node"]),
        ("share/ite_adaptation_node", ["package.xml"]),
    ],
    zip_safe=False,
    entry_points={
        "console_scripts": ["adaptation = ite_adaptation_node.node:main"],
    },
)
