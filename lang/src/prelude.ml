// The built-ins that call back into the program, so that their callbacks may have effects.

let rec foldLeft f l acc =
  match l with
  | [] -> acc
  | x :: rest -> foldLeft f rest (f acc x)
  end

let rec map f l =
  match l with
  | [] -> []
  | x :: rest -> f x :: map f rest
  end

let rec filter f l =
  match l with
  | [] -> []
  | x :: rest -> if f x then x :: filter f rest else filter f rest
  end

let rec member x l =
  match l with
  | [] -> false
  | y :: rest -> x = y || member x rest
  end
