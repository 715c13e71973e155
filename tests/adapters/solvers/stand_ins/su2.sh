#!/bin/sh
# Stands in for whichever of SU2's programs it is named after. The mesh is a number, the drag's
# offset; deforming appends the bumps' heights; the drag is a bowl around a height of side / 1000.
option() { sed -n "s/^$1= //p" "$config"; }
set -e
config=$1
mesh=$(option MESH_FILENAME)
case ${0##*/} in
SU2_DEF)
    option DV_VALUE | tr , '\n' > heights
    option DV_PARAM | tr ';' '\n' | tr -d '(,)' | paste - heights | cat "$mesh" - > "$(option MESH_OUT_FILENAME)" ;;
SU2_CFD)
    touch "$(option RESTART_FILENAME)"
    LC_ALL=C awk 'NR == 1 { cd = $1 } NR > 1 { cd += 100 * ($3 - $1 / 1000) ^ 2 }
        END { printf "\"Inner_Iter\",  \"CD\"  ,  \"CL\"  \n 0, 1, 1\n 1, %.15g, 0.25\n", cd }' "$mesh" > "$(option CONV_FILENAME).csv" ;;
SU2_CFD_AD)
    cp "$(option SOLUTION_FILENAME)" "$(option RESTART_ADJ_FILENAME)"
    echo '"Inner_Iter"' > "$(option CONV_FILENAME).csv" ;;
SU2_DOT_AD)
    test -f "$(option SOLUTION_ADJ_FILENAME)"
    LC_ALL=C awk 'NR == 1 { print "DRAG gradient " } NR > 1 { printf "%.15g\n", 200 * ($3 - $1 / 1000) }' "$mesh" > "$(option GRAD_OBJFUNC_FILENAME)" ;;
esac
