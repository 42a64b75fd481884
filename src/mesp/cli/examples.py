"""The examples in each command's help. The options that they use are shown as the common ones."""

EXAMPLES = {
    "solve": [
        "mesp solve readings.csv -s 10 --keep DUB --report plan.html",
        "mesp solve readings.csv -s 10 --objective variance --output chosen.csv",
        "mesp solve covariance.npy -s 20 --proof best.proof",
    ],
    "sweep": [
        "mesp sweep readings.csv -s 5:40",
        "mesp sweep readings.csv -s 5,10,20 --objective variance --plot curve.png",
        "mesp sweep readings.csv -s 5:40:5 --report sizes.html",
    ],
    "predict": [
        "mesp predict history.csv --from new.csv --output filled.csv",
        "mesp predict history.csv --from new.csv --std-output errors.csv -o filled.csv",
        "mesp predict history.csv --from new.csv --missing -999 --deseasonalize",
        "mesp predict history.csv --from new.csv --minimum 0 --exceed 50",
    ],
    "krige": [
        "mesp krige survey.csv --value-column zinc --at grid.csv --output map.csv",
        "mesp krige survey.csv --value-column zinc --log --trend dist --at grid.csv --exceed 500",
        "mesp krige survey.csv --value-column zinc --at area.geojson --spacing 40m -o map.nc --report r.html",
        "mesp krige readings.csv --sites stations.csv --where date=2024-06-01 --at area.geojson",
    ],
    "extend": [
        "mesp extend readings.csv --sites stations.csv --candidates grid.csv -s 5",
        "mesp extend readings.csv --sites stations.csv --candidates grid.csv -s 5 --min-distance 30km",
        "mesp extend readings.csv --sites stations.csv --candidates grid.csv -s 5 --report new.html",
    ],
    "bound": [
        "mesp bound covariance.npy -s 20",
        "mesp bound covariance.npy -s 20 --method linx",
        "mesp bound readings.csv -s 20 --method best --json",
    ],
    "approximate": [
        "mesp approximate readings.csv -s 20",
        "mesp approximate readings.csv -s 20 --method greedy",
        "mesp approximate covariance.npy -s 20 --method sampling --json",
    ],
    "inspect": [
        "mesp inspect readings.csv",
        "mesp inspect readings.xlsx --sheet Daily --missing -999",
        "mesp inspect download.zip --output clean.csv",
    ],
    "covariance": [
        "mesp covariance readings.csv -o C.csv",
        "mesp covariance readings.csv --log --deseasonalize -o C.npy",
        "mesp covariance sites.csv --length-scale 50 --nugget 0.1 -o C.csv",
    ],
    "pmu": [
        "mesp pmu case118 -s 20",
        "mesp pmu case118 -s 5 --installed 12,49,80 --meters flows --report pmu.html",
        "mesp pmu my_grid.m -s 30 --proof pmu.proof",
    ],
    "verify": [
        "mesp verify covariance.npy best.proof",
        "mesp verify readings.csv best.proof -s 10 --keep DUB",
        "mesp verify case118 pmu.proof",
    ],
    "reproduce": [
        "mesp reproduce --data paper-data",
        "mesp reproduce --data paper-data --download",
        "mesp reproduce --data paper-data --out figures",
    ],
}
